import { jsonLogin } from 'nestjs-firewall';
import { totp } from 'nestjs-firewall/totp';
import { PLATFORMS } from '../support/app.js';
import { codeOf, SECRET, stepApp, wait } from './helpers.js';

type App = Awaited<ReturnType<typeof stepApp>>;

async function enrol({ totp }: App, name: string) {
  const { secret } = await totp.begin(name, { issuer: 'Acme' });
  return { secret, codes: await totp.confirm(name, secret, codeOf(0, secret)) };
}

describe.each(PLATFORMS)('enrolment and recovery codes on %s', (platform) => {
  it('enrols a user, and spends the code that confirmed it', async () => {
    const { totp, accounts, attempt, store, logs } = await stepApp(platform);
    const { secret, uri } = await totp.begin('bob', { issuer: 'Acme & Co' });
    expect(secret).toMatch(/^[A-Z2-7]{32}$/);
    expect(uri).toBe(
      `otpauth://totp/Acme%20%26%20Co:bob?issuer=Acme%20%26%20Co&secret=${secret}&algorithm=SHA1&digits=6&period=30`,
    );
    for (const wrong of ['12345', '', undefined])
      expect(await totp.confirm('bob', secret, wrong)).toBeNull();
    expect(store.written).toEqual([]);

    const codes = await totp.confirm('bob', secret, codeOf(0, secret));
    expect(new Set(codes).size).toBe(10);
    for (const code of codes) expect(code).toMatch(/^[0-9a-hjkmnp-tv-z]{4}(-[0-9a-z]{4}){3}$/);
    expect(await totp.confirm('bob', secret, codeOf(0, secret))).toBeNull();
    expect(await totp.countRecoveryCodes('bob')).toBe(0);
    accounts.change('bob', { totpSecret: secret });
    expect(await attempt(codeOf(0, secret), 'bob')).toBe(401);
    expect(await attempt(codeOf(1, secret), 'bob')).toBe(200);
    expect(await attempt(codes[0], 'bob')).toBe(200);
    const kept = [...store.written, ...logs].join().replaceAll('-', '');
    for (const it of [secret, ...codes]) expect(kept).not.toContain(it.replaceAll('-', ''));
  });

  it.each(['JBSWY3DPEHPK3PXP', 'A'.repeat(32), '', SECRET])(
    'does not confirm the short, weak or present secret %j',
    async (secret) => {
      const { totp, logs } = await stepApp(platform);
      expect(await totp.confirm('alice', secret, codeOf(0, secret))).toBeNull();
      expect(logs.at(-1)).toMatch(/Totp.confirm: .* malformed, weak or in use/);
    },
  );

  it('accepts a recovery code once, however it is typed, and a year later', async () => {
    const { totp, attempt } = await stepApp(platform);
    const [first, second] = await totp.createRecoveryCodes('alice');
    wait(365 * 86_400);
    const typed = second
      .toUpperCase()
      .replaceAll('-', ' ')
      .replaceAll('0', 'O')
      .replaceAll('1', 'l');
    expect([await attempt(first), await attempt(first), await attempt(typed)]).toEqual([
      200, 401, 200,
    ]);
    expect(await totp.countRecoveryCodes('alice')).toBe(8);
  });

  it('replaces the old set, and binds a set to its user and secret', async () => {
    const { totp, attempt, accounts } = await stepApp(platform);
    const [old] = await totp.createRecoveryCodes('alice');
    const codes = await totp.createRecoveryCodes('alice');
    accounts.change('bob', { totpSecret: SECRET });
    expect([await attempt(old), await attempt(codes[0], 'bob'), await attempt(codes[0])]).toEqual([
      401, 401, 200,
    ]);
    accounts.change('alice', { totpSecret: 'JBSWY3DPEHPK3PXP' });
    expect(await attempt(codes[1])).toBe(401);
    expect(await totp.countRecoveryCodes('alice')).toBe(0);
  });

  it('keeps the working codes until the app saves a new secret', async () => {
    const app = await stepApp(platform);
    const working = await app.totp.createRecoveryCodes('alice');
    for (let n = 0; n < 6; n++) await enrol(app, 'alice');
    const { secret, codes } = await enrol(app, 'alice');
    await enrol(app, 'alice');
    expect([await app.attempt(codes[0]), await app.attempt(working[0])]).toEqual([401, 200]);
    app.accounts.change('alice', { totpSecret: secret });
    expect([await app.attempt(codes[0]), await app.attempt(working[1])]).toEqual([200, 401]);
  });

  it('says what is wrong with a call', async () => {
    const other = {
      pattern: false,
      logout: false,
      authenticators: [jsonLogin({ checkPath: '/other' })],
      secondFactor: totp({ checkPath: '/other_code', digits: 8 }),
    };
    const { totp: service } = await stepApp(platform, {}, { firewalls: { other } });
    const begin = (options: object, name = 'bob') =>
      service.begin(name, { issuer: 'A', ...options });
    await expect(begin({})).rejects.toThrow('Name one: { firewall }');
    expect((await begin({ firewall: 'other' })).uri).toContain('digits=8');
    await expect(begin({ firewall: 'mian' })).rejects.toThrow("'mian' names no firewall");
    await expect(begin({ issuer: 'A:B' })).rejects.toThrow('issuer: must have no colon');
    await expect(begin({ firewall: 'main' }, 'nobody')).rejects.toThrow('no provider knows');
    await expect(service.createRecoveryCodes('bob')).rejects.toThrow('Enrol them first');
    const without = await stepApp(platform, { secondFactor: undefined });
    await expect(enrol(without, 'bob')).rejects.toThrow('nothing would ask for the code');
  });
});
