import { setTimeout as sleep } from 'node:timers/promises';
import {
  BadCredentialsException,
  formLogin,
  httpBasic,
  jsonLogin,
  simpleForm,
  simplePreauth,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { PLATFORMS } from '../support/app.js';
import { formAuthenticator } from '../support/authenticators.js';
import { Accounts, basic, logIn } from '../support/fixtures.js';
import { accountsApp, hookedStore, jar, pass, times } from './helpers.js';

async function check({ username, credentials }: any, users: any, firewall: string) {
  const user = await users.loadUserByUsername(username);
  if (user?.password !== credentials) throw new BadCredentialsException();
  return new UsernamePasswordToken(user, null, firewall, user.roles);
}

const headers = formAuthenticator(check, {
  createToken: (request: any, firewall: string) =>
    request.header('x-name') &&
    new UsernamePasswordToken(request.header('x-name'), request.header('x-password'), firewall),
});

const byForm = async (http: any, name: string, password: string) =>
  (await logIn(http, name, password)).headers.location === '/';

const WAYS: [string, () => any, typeof byForm][] = [
  ['formLogin', formLogin, byForm],
  ['simpleForm', () => simpleForm({ authenticator: formAuthenticator(check) }), byForm],
  [
    'jsonLogin',
    jsonLogin,
    async (http, username, password) =>
      (await http.post('/login_check').send({ username, password })).ok,
  ],
  [
    'httpBasic',
    httpBasic,
    async (http, name, password) => (await http.get('/admin/me').set(basic(name, password))).ok,
  ],
  [
    'simplePreauth',
    () => simplePreauth({ authenticator: headers as any }),
    async (http, name, password) =>
      (await http.get('/admin/me').set({ 'x-name': name, 'x-password': password })).ok,
  ],
];

class SlowAccounts extends Accounts {
  lookups = 0;

  override async loadUserByUsername(username: string) {
    this.lookups++;
    await sleep(5);
    return super.loadUserByUsername(username);
  }
}

describe.each(PLATFORMS)('login throttling on %s', (platform) => {
  const start = (options = {}, setup = {}, firewall = {}) =>
    accountsApp(platform, { authenticators: [httpBasic()], ...firewall }, options, setup);

  it.each(WAYS)('stops %s for a minute after five failures', async (_name, mechanism, enters) => {
    const { http } = await accountsApp(platform, { authenticators: [mechanism()] });
    await times(4, () => enters(http, 'alice', 'wrong'));
    expect(await enters(http, 'alice', 'alice-secret')).toBe(true);
    await times(5, () => enters(http, 'alice', 'wrong'));
    expect(await enters(http, 'alice', 'alice-secret')).toBe(false);
    expect(await enters(http, 'root', 'root-secret')).toBe(true);
    pass(61_000);
    expect(await enters(http, 'alice', 'alice-secret')).toBe(true);
  });

  it.each(['alice', 'nobody'])('answers 429 with Retry-After for %s', async (username) => {
    const { http, me } = await start({}, {}, { authenticators: [jsonLogin(), httpBasic()] });
    await times(5, () => me(basic(username, 'wrong')).expect(401));
    pass(40_000);
    for (const { status, headers } of [
      await me(basic(username)),
      await http.post('/login_check').send({ username, password: 'wrong' }),
    ]) {
      expect(status).toBe(429);
      expect(Number(headers['retry-after'])).toBeGreaterThan(10);
      expect(Number(headers['retry-after'])).toBeLessThanOrEqual(20);
    }
  });

  it("shows the refusal as the form's error", async () => {
    const { http } = await accountsApp(platform);
    await times(5, () => logIn(http, 'alice', 'wrong'));
    const refused = await logIn(http).expect(302).expect('location', '/login');
    expect((await http.get('/login').set(jar(refused).all)).text).toMatch(/too many/i);
  });

  it('counts other spellings of a name with it, and their owner cannot reset it', async () => {
    const { me } = await start({ accounts: new Accounts({ alice: {}, Alice: {} }) });
    for (const name of ['alice', 'ALICE', ' alice', 'alicé']) await me(basic(name, 'x'));
    await me(basic('Alice')).expect(200);
    await me(basic('alice', 'x')).expect(401);
    await me(basic()).expect(429);
  });

  it('stops an address after 25 failures, whatever succeeds in between', async () => {
    const { me } = await start();
    await times(24, (i) => me(basic(`user${i}`)).expect(401));
    await me(basic()).expect(200);
    await me(basic('another')).expect(401);
    await me(basic()).expect(429);
  });

  it.each([
    ['2001:db8:0:1::1', '2001:DB8:0:1:ffff::2', '2001:db8:0:2::1'],
    ['::ffff:192.0.2.1', '192.0.2.1', '::ffff:192.0.2.2'],
    ['192.0.2.1', '::ffff:c000:201', '192.0.2.2'],
  ])('counts %s with %s, and apart from %s', async (first, same, other) => {
    const { me } = await start({}, { trustProxy: true });
    await times(5, () => me({ ...basic('alice', 'x'), 'x-forwarded-for': first }));
    await me({ ...basic(), 'x-forwarded-for': same }).expect(429);
    await me({ ...basic(), 'x-forwarded-for': other }).expect(200);
  });

  it('ignores X-Forwarded-For unless the proxy is trusted', async () => {
    const { me } = await start();
    await times(5, (i) => me({ ...basic('alice', 'x'), 'x-forwarded-for': `192.0.2.${i}` }));
    await me({ ...basic(), 'x-forwarded-for': '192.0.2.99' }).expect(429);
  });

  it('checks five of 100 parallel guesses at two instances', async () => {
    const shared = { accounts: new SlowAccounts(), store: hookedStore() };
    shared.store.before = () => sleep(1);
    const apps = [await start(shared), await start(shared)];
    const answers = await times(100, (i) => apps[i % 2].me(basic('alice', `guess${i}`)));
    expect(shared.accounts.lookups).toBe(5);
    expect(answers.filter((it) => it.status === 429)).toHaveLength(95);
  });

  it.each([1, 50])('lets in 100 parallel correct requests of %d users', async (count) => {
    const users = Object.fromEntries(Array.from({ length: count }, (_, i) => [`user${i}`, {}]));
    const shared = { accounts: new SlowAccounts(users), store: hookedStore() };
    const apps = [await start(shared), await start(shared)];
    const answers = await times(100, (i) => apps[i % 2].me(basic(`user${i % count}`)));
    expect(answers.map((it) => it.status)).toEqual(Array(100).fill(200));
  });

  it('takes no empty form and no bare request for an attempt', async () => {
    const { http, store } = await start({}, {}, { authenticators: [formLogin(), httpBasic()] });
    await logIn(http, '', '').expect('location', '/login');
    await http.post('/login_check').expect('location', '/login');
    await http.get('/admin/me').expect(401);
    expect(store.written).toEqual([]);
  });

  it('counts a password for which createToken gives no token', async () => {
    const authenticator = formAuthenticator(check, {
      createToken: (_request: unknown, name: string, password: string, firewall: string) =>
        password === 'wrong' ? null : new UsernamePasswordToken(name, password, firewall),
    });
    const { http } = await start({}, {}, { authenticators: [simpleForm({ authenticator })] });
    await times(5, () => logIn(http, 'alice', 'wrong'));
    await logIn(http).expect('location', '/login');
  });

  it('takes other limits, or none', async () => {
    const strict = await start({}, {}, { loginThrottling: { maxAttempts: 1, interval: '1h' } });
    await strict.me(basic('alice', 'x')).expect(401);
    pass(120_000);
    await strict.me(basic()).expect(429);
    const off = await start({}, {}, { loginThrottling: false });
    await times(30, () => off.me(basic('alice', 'x')).expect(401));
  });
});
