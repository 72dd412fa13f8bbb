import { Controller, Get, Req } from '@nestjs/common';
import { jsonLogin, LoginState } from 'nestjs-firewall';
import { totp } from 'nestjs-firewall/totp';
import { REMEMBER, times } from '../accounts/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { throwing } from '../support/authenticators.js';
import { cookiesOf, HTML, logIn } from '../support/fixtures.js';
import { codeOf, SECRET, stepApp, wait } from './helpers.js';

@Controller('admin')
class OwnPage {
  @Get('code')
  page(@LoginState() { error }: LoginState, @Req() { user }: any) {
    return { error, user: user ?? null };
  }
}

type App = Awaited<ReturnType<typeof stepApp>>;

describe.each(PLATFORMS)('a login that awaits its code, on %s', (platform) => {
  it('leads a browser to the code page, and then to the page that it asked for', async () => {
    const browser = (await stepApp(platform)).browser();
    await browser.get('/login_code').expect('location', '/login');
    await browser.get('/admin/me?tab=1').set(HTML).expect('location', '/login');
    await logIn(browser).expect('set-cookie', /pending_main=.*HttpOnly/);
    await browser.post('/admin/save').set(HTML).expect('location', '/login_code');
    const send = (code: string) => browser.post('/login_code').type('form').send({ code });
    await send('').expect('location', '/login_code');
    await browser
      .get('/login_code')
      .expect(200, /Invalid code/)
      .expect('cache-control', /no-store/);
    await send(codeOf()).expect('location', '/admin/me?tab=1');
    await browser.get('/login_code').expect('location', '/login');
  });

  it("shows the app's own page, also inside the firewall", async () => {
    const secondFactor = totp({ checkPath: '/admin/code' });
    const browser = (
      await stepApp(platform, { secondFactor }, { controllers: [OwnPage] })
    ).browser();
    await logIn(browser, 'alice', undefined, { _target_path: '/there' }).expect(
      'location',
      '/admin/code',
    );
    await browser.post('/admin/code').send({ code: 'wrong' }).expect('location', '/admin/code');
    await browser.get('/admin/code').expect(200, { error: 'Invalid code.', user: null });
    await browser.post('/admin/code').send({ code: codeOf() }).expect('location', '/there');
  });

  it.each<[string, (app: App, pending: Record<string, string>) => unknown]>([
    ['five minutes', () => wait(300)],
    ['a change of password', ({ accounts }) => accounts.change('alice', { password: 'new' })],
    ['the account is disabled', ({ accounts }) => accounts.change('alice', { enabled: false })],
    ['the account is deleted', ({ accounts }) => accounts.users.delete('alice')],
    ['the name passes to another', ({ accounts }) => accounts.change('alice', { id: 9 })],
    ['the secret is removed', ({ accounts }) => accounts.change('alice', { totpSecret: null })],
    ['revokeAll', ({ sessions }) => sessions.revokeAll('alice')],
    ['a logout', ({ http }, pending) => http.post('/logout').set(pending)],
    ['another login on that browser', ({ http }, pending) => logIn(http, 'bob').set(pending)],
    ['a new first step on that browser', ({ http }, pending) => logIn(http).set(pending)],
  ])('is void after %s', async (_name, event) => {
    const app = await stepApp(platform);
    const pending = await app.begin();
    await event(app, pending);
    expect(cookiesOf(await app.send(pending).expect(401)).cookie).toBe('');
  });

  it('lasts until the end of its lifetime, and then sends a browser back to the login page', async () => {
    const { begin, send, http } = await stepApp(platform);
    const [early, late] = [await begin(), await begin()];
    wait(299);
    await send(early).expect(200);
    wait(1);
    const answer = await send(late, codeOf(1)).set(HTML).expect('location', '/login');
    await http
      .get('/login')
      .set(cookiesOf(answer))
      .expect(200, /The login has expired/);
  });

  it('ends the login that the browser had before', async () => {
    const { http, get } = await stepApp(platform, { rememberMe: {} });
    const before = cookiesOf(await logIn(http, 'bob', undefined, REMEMBER));
    await logIn(http).set(before).expect('location', '/login_code');
    await get('me', before).expect(401);
  });

  it('is no session, whatever its cookie is called', async () => {
    const { begin, get } = await stepApp(platform);
    await get('me', { cookie: (await begin()).cookie.replace('pending', 'session') }).expect(401);
  });

  it('gives one session, also for several right codes at once', async () => {
    const { begin, send, sessions, totp } = await stepApp(platform);
    const codes = await totp.createRecoveryCodes('alice');
    const pending = await begin();
    const answers = await times(4, (n) => send(pending, codes[n]));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
    expect(await sessions.list('alice')).toHaveLength(1);
  });

  it('limits guesses by user, across addresses and new first steps', async () => {
    const { begin, send, attempt, accounts } = await stepApp(platform);
    for (let n = 0; n < 5; n++)
      await send(await begin(), n % 2 ? codeOf(9) : 'aaaa-aaaa-aaaa-aaaa')
        .set('x-forwarded-for', `192.0.2.${n}`)
        .expect(401);
    await send(await begin())
      .expect(429)
      .expect('retry-after', '900');
    accounts.change('bob', { totpSecret: SECRET });
    expect(await attempt(codeOf(), 'bob')).toBe(200);
    wait(900);
    expect(await attempt(codeOf())).toBe(200);
  });

  it('judges no more parallel guesses than the limit, also without loginThrottling', async () => {
    const { begin, send } = await stepApp(platform, {
      loginThrottling: false,
      secondFactor: totp({ maxAttempts: 3, interval: '1m' }),
    });
    const pending = await begin();
    const answers = await times(12, () => send(pending, codeOf(9)));
    expect(answers.map(({ status }) => status).sort()).toEqual([
      ...Array(3).fill(401),
      ...Array(9).fill(429),
    ]);
    wait(60);
    await send(pending).expect(200);
  });

  it('does not count right codes as guesses', async () => {
    const { attempt } = await stepApp(platform);
    for (let n = 0; n < 7; n++, wait(30)) expect(await attempt(codeOf())).toBe(200);
  });

  it('lets no other site send a code or end the login', async () => {
    const { begin, send, http } = await stepApp(platform);
    const pending = await begin();
    const foreign = { ...pending, ...HTML, 'sec-fetch-site': 'same-site' };
    await send(foreign).expect(403);
    const named = await http
      .post('/login_code')
      .set(foreign)
      .send({ second_factor_token: 'x', code: codeOf() })
      .expect(401);
    expect(named.headers['set-cookie']).toBeUndefined();
    await send(pending).expect(200);
  });

  it('answers a code that is no string with a 400, and takes none from the URL', async () => {
    const { begin, send, http } = await stepApp(platform);
    const pending = await begin();
    for (const code of [Number(codeOf()), [codeOf()], {}, null])
      await send(pending, code).expect(400);
    await http.post('/login_code').query({ code: codeOf() }).set(pending).send({}).expect(400);
    for (const code of ['', '١٢٣٤٥٦', '1'.repeat(5000), '\0'])
      await send(pending, code).expect(401);
    await send(pending).expect(200);
  });

  it('shares no ticket with another firewall, but does share spent codes and guesses', async () => {
    const other = {
      pattern: false,
      logout: false,
      authenticators: [jsonLogin({ checkPath: '/other' })],
      secondFactor: totp({ checkPath: '/other_code' }),
    };
    const { begin, send, http } = await stepApp(platform, {}, { firewalls: { other } });
    const there = await begin('alice', '/other');
    await send({ cookie: there.cookie.replace('_other', '_main') }).expect(401, /expired/);
    await send(await begin()).expect(200);
    for (let n = 0; n < 5; n++)
      await http
        .post('/other_code')
        .set(there)
        .send({ code: codeOf() })
        .expect(401, /Invalid code/);
    await send(await begin(), codeOf(1)).expect(429);
  });

  it.each(['get ticket', 'add throttle', 'add totp', 'delete ticket'])(
    'logs nobody in when the store fails at %s',
    async (call) => {
      const { begin, send, store, sessions } = await stepApp(platform, { loginThrottling: false });
      const pending = await begin();
      store.during(call, throwing(new Error('down')));
      expect(cookiesOf(await send(pending).expect(503)).cookie).toBe('');
      expect(await sessions.list('alice')).toEqual([]);
    },
  );
});
