import { PLATFORMS } from '../support/app.js';
import { Accounts, HTML } from '../support/fixtures.js';
import { accountsApp, HOUR, jar, pass, REMEMBER } from './helpers.js';

const SUPPORT = ['ROLE_USER', 'ROLE_ALLOWED_TO_SWITCH'];

describe.each(PLATFORMS)('switchUser on %s', (platform) => {
  async function start(firewall = {}, options = {}) {
    const accounts = new Accounts({
      alice: {},
      bob: {},
      gone: { enabled: false },
      root: { roles: ['ROLE_ADMIN'] },
      blank: { roles: ['', 'ROLE_ADMIN'] },
      help: { roles: SUPPORT },
      desk: { roles: SUPPORT },
    });
    const app = await accountsApp(
      platform,
      { switchUser: true, rememberMe: true, ...firewall },
      { accounts, ...options },
    );
    return {
      ...app,
      help: await app.login('help', REMEMBER),
      to: (name: unknown, cookie: any) =>
        app.http.post('/switch_user').set(cookie).send({ _switch_user: name }),
      exit: (cookie: any) => app.http.post('/switch_user/exit').set(cookie),
      who: (cookie: any) => app.http.get('/admin/who').set(cookie),
    };
  }

  it('goes there and back, under new session ids and with events', async () => {
    const { http, help, to, exit, who, events } = await start();
    await http.get('/admin/banner').set(help.session).expect(403);
    await exit(help.session).expect(400);
    const acting = jar(await to('alice', help.session).expect(200)).session;
    await who(help.session).expect(401);
    await who(acting).expect({ username: 'alice', by: 'help' });
    await http.get('/admin/banner').set(acting).expect(200);
    const back = jar(await exit(acting).set(HTML).expect(302).expect('location', '/')).session;
    await who(acting).expect(401);
    await who(back).expect({ username: 'help', by: null });
    for (const type of ['switch_user', 'switch_user_exit'])
      expect(events(type)).toMatchObject([{ username: 'help', target: 'alice' }]);
  });

  it('refuses alike more roles, an unknown or disabled user, and a user without the role', async () => {
    const { help, to, login } = await start();
    const { body } = await to('bob', (await login()).session).expect(403);
    for (const name of ['root', 'blank', 'nobody', 'gone', ''])
      await to(name, help.session).expect(403, body);
  });

  it('refuses a GET, another site, a bad field, a visitor and a remembered user', async () => {
    const { http, help, to, me } = await start();
    await http.get('/switch_user?_switch_user=alice').set(help.session).expect(404);
    await to('alice', help.session).set('sec-fetch-site', 'cross-site').expect(403);
    await to(['alice'], help.session).expect(400);
    await to('alice', {}).expect(401);
    await to('alice', jar(await me(help.remember).expect(200)).session).expect(401);
  });

  it('refuses a switch from within a switch', async () => {
    const { help, to } = await start();
    await to('alice', jar(await to('desk', help.session).expect(200)).session).expect(403);
  });

  it.each([
    [{ switchUser: { allowMoreRoles: true } }, {}],
    [{}, { roleHierarchy: { ROLE_ALLOWED_TO_SWITCH: ['ROLE_ADMIN'] } }],
  ])('allows a higher role with %j %j', async (firewall, options) => {
    const { help, to } = await start(firewall, options);
    await to('root', help.session).expect(200, { username: 'root', roles: ['ROLE_ADMIN'] });
  });

  it.each([
    ['help', { roles: ['ROLE_USER'] }],
    ['help', { password: 'new' }],
    ['help', { enabled: false }],
    ['alice', { roles: ['ROLE_ADMIN'] }],
    ['alice', { enabled: false }],
  ])('ends when %s gets %j', async (name, change) => {
    const { help, to, who, accounts } = await start();
    const { session } = jar(await to('alice', help.session).expect(200));
    accounts.change(name, change);
    await who(session).expect(401);
  });

  it("stays the impersonator's session, with no more time", async () => {
    const { help, to, who, sessions } = await start({ session: { absoluteTimeout: '1h' } });
    pass(0.75 * HOUR);
    const { session } = jar(await to('alice', help.session).expect(200));
    expect(await sessions.list('alice')).toEqual([]);
    expect(await sessions.list('help')).toHaveLength(1);
    pass(0.5 * HOUR);
    await who(session).expect(401);
    await who(help.remember).expect({ username: 'help', by: null });
  });

  it("ends the impersonator's own login at a logout", async () => {
    const { http, help, to, who } = await start();
    const { session } = jar(await to('alice', help.session).expect(200));
    await http.post('/logout').set(session);
    for (const it of [session, help.all]) await who(it).expect(401);
  });

  it.each([{ password: 'new' }, { username: 'ada' }])(
    'stays an impersonation through Security.login after %j',
    async (change) => {
      const { http, help, to, who } = await start();
      const { session } = jar(await to('alice', help.session));
      const next = jar(await http.post('/admin/profile').set(session).send(change).expect(201));
      await who(next.session).expect({ username: change.username ?? 'alice', by: 'help' });
      expect(next.remember.cookie).toBe('');
    },
  );

  it('loses to a revocation that comes during the switch', async () => {
    const { help, to, store, sessions } = await start();
    store.during('add session', () => sessions.revokeAll('help'));
    await to('alice', help.session).expect(401);
    expect(await sessions.list('help')).toEqual([]);
  });

  it.each(['revokeAll', 'a theft'])('does not slip past %s by switching during it', async (how) => {
    const { help, to, who, me, store, sessions } = await start();
    await me(help.remember).expect(200);
    pass(11_000);
    let acting = { cookie: '' };
    const switched = async () => (acting = jar(await to('alice', help.session)).session);
    let switching: Promise<unknown> | undefined;
    // Holds the deletions of what was listed until the session has moved to a new id.
    store.before = (call) => {
      if (call === 'get session') store.before = () => undefined;
      return call === 'delete session' ? (switching ??= switched()) : undefined;
    };
    await (how === 'revokeAll' ? sessions.revokeAll('help') : me(help.remember).expect(401));
    expect(acting.cookie).not.toBe('');
    await who(acting).expect(401);
  });
});
