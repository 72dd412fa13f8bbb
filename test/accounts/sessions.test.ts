import { formLogin } from 'nestjs-firewall';
import { PLATFORMS } from '../support/app.js';
import { Accounts, logIn } from '../support/fixtures.js';
import { accountsApp, HOUR, jar, pass, REMEMBER, times } from './helpers.js';

describe.each(PLATFORMS)('Sessions on %s', (platform) => {
  const start = (firewall = {}, options = {}) =>
    accountsApp(platform, { rememberMe: true, ...firewall }, options);

  it('lists live sessions, newest first, under ids that cannot log in', async () => {
    const { http, me, login, sessions } = await start();
    const laptop = jar(await logIn(http).set('user-agent', 'Laptop'));
    pass(HOUR);
    await logIn(http).set('user-agent', 'Phone');
    await login('root');
    await me(laptop.session).expect(200);
    const listed = await sessions.list('alice');
    expect(listed).toMatchObject([
      { userAgent: 'Phone' },
      { userAgent: 'Laptop', ip: '127.0.0.1', firewall: 'main' },
    ]);
    expect(+listed[1].lastSeenAt - +listed[1].createdAt).toBeGreaterThan(HOUR - 1000);
    await me({ cookie: `session_main=${listed[0].id}` }).expect(401);
    pass(3 * HOUR);
    expect(await sessions.list('alice')).toEqual([]);
  });

  it('revokes one device, or all, with remember-me, from another instance', async () => {
    const { me, login, store, accounts } = await start();
    const { sessions } = await start({}, { store, accounts });
    const first = await login('alice', REMEMBER);
    const [{ id }] = await sessions.list('alice');
    const [second, root] = [await login('alice', REMEMBER), await login('root')];
    expect([await sessions.revoke(id), await sessions.revoke(id)]).toEqual([true, false]);
    await me(first.all).expect(401);
    await me(second.all).expect(200);
    await sessions.revokeAll('alice');
    await me(second.all).expect(401);
    await me(root.all).expect(200);
  });

  it('ends the oldest device beyond maxPerUser, and its remember-me', async () => {
    const { me, login } = await start({ session: { maxPerUser: 2 } });
    const devices = [];
    for (const name of ['root', 'alice', 'alice', 'alice']) {
      devices.push(await login(name, REMEMBER));
      pass(1000);
    }
    const answers = await Promise.all(devices.map((it) => me(it.all)));
    expect(answers.map((it) => it.status)).toEqual([200, 401, 200, 200]);
  });

  it("counts a remembered browser's parallel requests once for maxPerUser", async () => {
    const { me, login } = await start({ session: { maxPerUser: 2 } });
    const laptop = await login('alice', REMEMBER);
    pass(3 * HOUR);
    const phone = await login();
    pass(1000);
    const answers = await times(4, () => me(laptop.remember).expect(200));
    await me(phone.all).expect(200);
    await me(jar(answers[0]).all).expect(200);
  });

  it('follows a renamed user, and not the next owner of the name', async () => {
    const accounts = new Accounts({ alice: { id: 1 } });
    const { login, sessions } = await start({}, { accounts });
    await login();
    accounts.change('ada', { ...accounts.users.get('alice'), username: 'ada' });
    accounts.change('alice', { id: 2 });
    expect(await sessions.list('alice')).toEqual([]);
    expect(await sessions.list('ada')).toHaveLength(1);
    await sessions.revokeAll('ada');
    expect(await sessions.list('ada')).toEqual([]);
  });

  it("revokes a deleted user's logins, so that they stay ended if the user is restored", async () => {
    const { me, login, sessions, accounts } = await start();
    const { all } = await login('alice', REMEMBER);
    const alice = accounts.users.get('alice');
    accounts.users.delete('alice');
    await sessions.revokeAll('alice');
    accounts.change('alice', alice);
    await me(all).expect(401);
  });

  it("never confuses two providers' users of one name", async () => {
    const staffLogin = formLogin({ provider: 'staff', checkPath: '/staff_check' });
    const { http, me, login, sessions } = await start(
      { provider: 'shop', authenticators: [formLogin(), staffLogin], session: { maxPerUser: 1 } },
      { providers: { shop: new Accounts(), staff: new Accounts() } },
    );
    const shop = await login();
    const form = { _username: 'alice', _password: 'alice-secret' };
    const staff = jar(await http.post('/staff_check').type('form').send(form));
    await expect(sessions.revokeAll('alice')).rejects.toThrow("'shop' and 'staff'");
    await expect(sessions.list('alice', { provider: 'staf' })).rejects.toThrow("'staff'");
    await me(staff.all).expect(200);
    await sessions.revokeAll('alice', { provider: 'staff' });
    await me(staff.all).expect(401);
    await me(shop.all).expect(200);
  });

  it('keeps the device on which the password is changed, and no other', async () => {
    const { http, me, login } = await start();
    const [here, there] = [await login('alice', REMEMBER), await login('alice', REMEMBER)];
    const next = jar(await http.post('/admin/profile').set(here.all).send({ password: 'new' }));
    await me(here.all).expect(401);
    await me(there.all).expect(401);
    await me(next.session).expect(200);
    await me(next.remember).expect(200);
  });
});
