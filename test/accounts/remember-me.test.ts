import { setTimeout as sleep } from 'node:timers/promises';
import { jsonLogin } from 'nestjs-firewall';
import { PLATFORMS } from '../support/app.js';
import { throwing } from '../support/authenticators.js';
import { HTML, logIn } from '../support/fixtures.js';
import { accountsApp, HOUR, jar, pass, REMEMBER, times } from './helpers.js';

const down = throwing(new Error('the store is down'));

describe.each(PLATFORMS)('remember-me on %s', (platform) => {
  async function start(firewall = {}, setup = {}) {
    const app = await accountsApp(platform, { rememberMe: true, ...firewall }, {}, setup);
    return { ...app, ...(await app.login('alice', REMEMBER)) };
  }

  it('is offered on the login page, and given only when asked for', async () => {
    const { http, login } = await start();
    expect((await http.get('/login')).text).toContain('name="_remember_me"');
    expect((await login()).remember.cookie).toBe('');
    expect((await login('alice', { _remember_me: 'false' })).remember.cookie).toBe('');
  });

  it('works with a JSON login', async () => {
    const { http, me } = await start({ authenticators: [jsonLogin()] });
    const body = { username: 'alice', password: 'alice-secret', _remember_me: true };
    await me(jar(await http.post('/login_check').send(body)).remember).expect(200);
  });

  it('begins a session and rotates the token, and stores neither', async () => {
    const { me, remember, store } = await start();
    const next = jar(await me(remember).expect(200, { username: 'alice' }));
    expect(next.remember).not.toEqual(remember);
    await me(next.session).expect(200);
    pass(HOUR);
    await me(next.remember).expect(200);
    const secrets = `${remember.cookie}${next.all.cookie}`.match(/[\w-]{43}/g)!;
    expect(secrets).toHaveLength(5);
    for (const it of [...secrets, 'alice-secret']) expect(store.written.join()).not.toContain(it);
  });

  it('sets a lasting cookie that is closed to scripts, subdomains and plain HTTP', async () => {
    const { http } = await start({}, { trustProxy: true });
    const response = await logIn(http, 'alice', undefined, REMEMBER).set(
      'x-forwarded-proto',
      'https',
    );
    const line = response.headers['set-cookie'].find((it: string) => it.includes('remember_'));
    expect(line).toMatch(/^__Host-remember_main=.*Max-Age=259(2000|199\d)/);
    expect(line.split('; ')).toEqual(
      expect.arrayContaining(['HttpOnly', 'Secure', 'SameSite=Lax', 'Path=/']),
    );
  });

  it('gives parallel requests at two instances the same next token', async () => {
    const first = await start();
    const { store, accounts } = first;
    const apps = [first, await accountsApp(platform, { rememberMe: true }, { store, accounts })];
    store.before = () => sleep(2);
    const answers = await times(12, (i) => apps[i % 2].me(first.remember).expect(200));
    expect(new Set(answers.map((it) => jar(it).remember.cookie)).size).toBe(1);
    pass(HOUR);
    await first.me(jar(answers[0]).remember).expect(200);
    expect(apps.flatMap((it) => it.events('token_theft'))).toEqual([]);
  });

  it('ends the login for both holders when an old token comes back', async () => {
    const { me, login, remember, session, events, logs } = await start();
    const elsewhere = await login('alice', REMEMBER);
    const thief = jar(await me(remember).expect(200));
    pass(11_000);
    await me(remember).expect(401);
    for (const it of [thief.session, thief.remember, session]) await me(it).expect(401);
    await me(elsewhere.remember).expect(200);
    expect(events('token_theft')).toMatchObject([{ username: 'alice', mechanism: 'rememberMe' }]);
    expect(logs.join()).not.toContain(remember.cookie.slice(-43));
  });

  it.each(['all', 'session', 'remember'] as const)('ends at a logout with %s', async (sent) => {
    const app = await start();
    await app.http.post('/logout').set(app[sent]);
    await app.me(app.all).expect(401);
    expect(app.events('logout')).toHaveLength(1);
  });

  it.each([{ password: 'new' }, { enabled: false }])('ends for good after %j', async (change) => {
    const { me, accounts, remember } = await start();
    accounts.change('alice', change);
    await me(remember).expect(401);
    accounts.change('alice', { password: 'alice-secret', enabled: true });
    await me(remember).expect(401);
  });

  it('ends after its lifetime, however often it is used', async () => {
    const { me, remember } = await start({ rememberMe: { lifetime: '10h' } });
    pass(9 * HOUR);
    const next = jar(await me(remember).expect(200));
    pass(2 * HOUR);
    await me(next.remember).expect(401);
  });

  it('asks for a login, and comes back, for IS_AUTHENTICATED_FULLY', async () => {
    const { http, browser, remember } = await start();
    await http.get('/admin/fully').set(remember).expect(401);
    const client = browser();
    await logIn(client, 'alice', undefined, REMEMBER);
    await client.get('/admin/fully').expect(200);
    pass(3 * HOUR);
    await client.get('/admin/me').expect(200);
    await client.get('/admin/fully').set(HTML).expect(302).expect('location', '/login');
    await logIn(client).expect('location', '/admin/fully');
    await client.get('/admin/fully').expect(200);
  });

  it("refuses another site's POST, without spending the token", async () => {
    const { http, remember } = await start();
    await http.post('/admin/save').set(remember).set('sec-fetch-site', 'cross-site').expect(403);
    pass(HOUR);
    await http.post('/admin/save').set(remember).expect(201);
  });

  it.each([{}, REMEMBER])('forgets a user when another logs in with %j', async (fields) => {
    const { http, me, all } = await start();
    const next = jar(await logIn(http, 'root', undefined, fields).set(all));
    await me(all).expect(401);
    await me(next.session).expect(200, { username: 'root' });
    await me(next.remember).expect(fields === REMEMBER ? 200 : 401);
  });

  it.each(['x', 'a.b', `${'a'.repeat(43)}.${'b'.repeat(43)}`])('drops the token %s', async (it) => {
    const { me } = await start();
    const { headers } = await me({ cookie: `remember_main=${it}` }).expect(401);
    expect(String(headers['set-cookie'])).toContain('remember_main=;');
  });

  it.each(['get family', 'replace family', 'add session'])('outlives a failed %s', async (call) => {
    const { me, store, remember } = await start();
    store.during(call, down);
    const failed = await me(remember).expect(503);
    expect(String(failed.headers['set-cookie'])).not.toContain('remember_main=;');
    pass(HOUR);
    await me(jar(failed).remember.cookie ? jar(failed).remember : remember).expect(200);
  });

  it('leaves no login behind when the store fails half way through one', async () => {
    const { browser, store } = await start();
    const client = browser();
    await logIn(client, 'alice', undefined, REMEMBER);
    store.during('delete family', down);
    await logIn(client, 'root').expect(503);
    expect((await client.get('/admin/status')).body.username).not.toBe('root');
  });

  it('hands out no session when it cannot tell whether the token was just revoked', async () => {
    const { browser, store, sessions } = await start();
    const client = browser();
    await logIn(client, 'alice', undefined, REMEMBER);
    pass(3 * HOUR);
    store.during('add session', async () => {
      await sessions.revokeAll('alice');
      store.during('get family', down);
    });
    await client.get('/admin/me').expect(503);
    await client.get('/admin/me').expect(401);
  });

  describe.each(['replace family', 'add session'])('during its %s', (call) => {
    it.each(['logout', 'revokeAll'])('loses to a %s', async (how) => {
      const { http, me, store, sessions, remember, all } = await start();
      store.during(call, () =>
        how === 'logout' ? http.post('/logout').set(all) : sessions.revokeAll('alice'),
      );
      await me(jar(await me(remember).expect(401)).all).expect(401);
      expect(await sessions.list('alice')).toEqual([]);
    });
  });
});
