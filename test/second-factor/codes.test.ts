import { inspect } from 'node:util';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JsonUserProvider, User } from 'nestjs-firewall';
import { totp } from 'nestjs-firewall/totp';
import { Secret } from 'otpauth';
import { times } from '../accounts/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { codeOf, SECRET, setClock, stepApp, wait } from './helpers.js';

const directory = mkdtempSync(join(tmpdir(), 'totp-'));
afterAll(() => rmSync(directory, { recursive: true }));

function usersFile(users: object) {
  const path = join(directory, 'users.json');
  writeFileSync(path, JSON.stringify(users));
  return new JsonUserProvider(path);
}

// RFC 6238, appendix B: the key's length, and the code at each time.
const TIMES = [59, 1111111109, 1111111111, 1234567890, 2000000000, 20000000000];
const VECTORS = [
  ['SHA1', 20, ['94287082', '07081804', '14050471', '89005924', '69279037', '65353130']],
  ['SHA256', 32, ['46119246', '68084774', '67062674', '91819424', '90698825', '77737706']],
  ['SHA512', 64, ['90693936', '25091201', '99943326', '93441116', '38618901', '47863826']],
] as const;

describe.each(PLATFORMS)('the codes of totp() on %s', (platform) => {
  it.each(VECTORS)("accepts RFC 6238's values for %s", async (algorithm, length, codes) => {
    const { attempt, accounts } = await stepApp(platform, {
      secondFactor: totp({ algorithm, digits: 8 }),
    });
    const totpSecret = Secret.fromLatin1('1234567890'.repeat(7).slice(0, length)).base32;
    accounts.change('alice', { totpSecret });
    for (const [n, code] of codes.entries()) {
      setClock(TIMES[n] * 1000);
      expect([await attempt(code.slice(2)), await attempt(code)]).toEqual([401, 200]);
    }
  });

  it('follows another period', async () => {
    const { attempt } = await stepApp(platform, {
      secondFactor: totp({ period: '1m', digits: 8 }),
    });
    setClock(2 * 1234567890_000);
    expect(await attempt('89005924')).toBe(200);
  });

  it('accepts one step either side, and spaces', async () => {
    const { attempt } = await stepApp(platform);
    for (const steps of [-2, 2]) expect(await attempt(codeOf(steps))).toBe(401);
    for (const steps of [-1, 0, 1])
      expect(await attempt(codeOf(steps).replace(/.../g, ' $& '))).toBe(200);
  });

  it('accepts no code twice, and no earlier one after it, even after a rename', async () => {
    const { attempt, accounts } = await stepApp(platform);
    const code = codeOf(1);
    expect([await attempt(code), await attempt(code), await attempt(codeOf())]).toEqual([
      200, 401, 401,
    ]);
    wait(89);
    accounts.change('ada', {
      ...accounts.users.get('alice'),
      username: 'ada',
      password: 'ada-secret',
      totpSecret: SECRET.toLowerCase(),
    });
    expect([await attempt(code, 'ada'), await attempt(codeOf(), 'ada')]).toEqual([401, 200]);
  });

  it('accepts a code once when two apps on one store get it in parallel', async () => {
    const a = await stepApp(platform);
    const b = await stepApp(platform, {}, { store: a.store });
    const [recovery] = await a.totp.createRecoveryCodes('alice');
    a.store.before = () => new Promise((resolve) => setTimeout(resolve, 2));
    for (const code of [codeOf(), recovery]) {
      const pending = await times(4, () => a.begin());
      const answers = await times(4, (n) => (n % 2 ? a : b).send(pending[n], code));
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
      wait(900);
    }
  });

  it.each(['', 'GEZDGNBV', 'not base32, at all!', 12345, false])(
    'lets nobody in on the secret %j, and logs why',
    async (totpSecret) => {
      const { attempt, accounts, logs } = await stepApp(platform);
      accounts.change('alice', { totpSecret });
      expect(await attempt(codeOf(0, totpSecret === 'GEZDGNBV' ? totpSecret : ''))).toBe(401);
      expect(logs.join('\n')).toMatch(
        /error: firewalls.main.secondFactor: no code can pass for .alice/,
      );
      expect(logs.join('\n')).not.toMatch(/GEZDGNBV|at all/);
    },
  );

  it('asks the users of a users file for their code', async () => {
    const accounts = usersFile({
      alice: { password: 'alice-secret', totpSecret: 'jbsw y3dp ehpk 3pxp' },
    });
    const { begin, send } = await stepApp(platform, {}, { accounts });
    await send(await begin(), codeOf(0, 'JBSWY3DPEHPK3PXP')).expect(200);
  });

  it.each([
    [{ digits: 4 }, /secondFactor.digits: expected a whole number from 6 to 8/],
    [{ period: '1500ms' }, /secondFactor.period: expected whole seconds/],
    [{ checkpath: '/code' }, /Did you mean 'checkPath'/],
    [{ checkPath: '/login_check' }, /\/login_check/],
  ])('does not start with %j', async (options: any, message) => {
    await expect(stepApp(platform, { secondFactor: totp(options) })).rejects.toThrow(message);
  });
});

describe("a user's totpSecret", () => {
  it('is in neither the JSON nor the inspect output of a User', () => {
    const listed = usersFile({ a: { totpSecret: SECRET } }).loadUserByUsername('a');
    const assigned = Object.assign(new User('a'), { totpSecret: SECRET });
    for (const user of [listed, assigned, new User('a', null, [], { totpSecret: SECRET })]) {
      expect(user.totpSecret).toBe(SECRET);
      expect(JSON.stringify(user) + inspect(user, { showHidden: true })).not.toContain(SECRET);
    }
  });

  it.each(['', 'GEZDGNBV', '0189'.repeat(8), 7])(
    'cannot be %j in a users file',
    (totpSecret: any) => {
      expect(() => usersFile({ a: { totpSecret } })).toThrow(
        /user .a.\.totpSecret: expected base32 \(A-Z and 2-7\) of 16 to 256 characters, or null\.$/,
      );
    },
  );

  it.each(['totp_secret', 'totp', 'TOTPSecret', 'otpSecret', 'totpSecert', 'twoFactorSecret'])(
    'cannot be spelled %s in a users file',
    (field) => {
      expect(() => usersFile({ a: { [field]: SECRET } })).toThrow("Did you mean 'totpSecret'?");
    },
  );
});
