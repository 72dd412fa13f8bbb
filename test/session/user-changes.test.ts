import { jest } from '@jest/globals';
import { AccountStatusException, simpleForm, UsernamePasswordToken } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { formAuthenticator } from '../support/authenticators.js';
import { Accounts } from '../support/fixtures.js';

describe.each(PLATFORMS)('a session whose user changes on %s', (platform) => {
  it.each([
    { password: 'new' },
    { salt: 'new' },
    { enabled: false },
    { locked: true },
    { accountExpired: true },
    { credentialsExpired: true },
    { id: 2 },
  ])('ends for good at the next request after %j', async (change) => {
    const { me, session, accounts } = await adminApp(
      platform,
      {},
      { accounts: new Accounts({ alice: { id: 1 } }) },
    );
    const [cookie, before] = [await session(), accounts.users.get('alice')];
    accounts.change('alice', change);
    await me(cookie).expect(401);
    accounts.users.set('alice', before);
    await me(cookie).expect(401);
  });

  it('ends when the user is deleted', async () => {
    const { me, session, accounts } = await adminApp(platform);
    const cookie = await session();
    accounts.users.delete('alice');
    await me(cookie).expect(401);
  });

  it('ends when the provider itself refuses the account', async () => {
    const { me, session, accounts } = await adminApp(platform);
    const cookie = await session();
    jest.spyOn(accounts, 'loadUserByUsername').mockRejectedValueOnce(new AccountStatusException());
    await me(cookie).expect(401);
    await me(cookie).expect(401);
  });

  it('follows the current roles', async () => {
    const { http, session, accounts } = await adminApp(platform);
    const cookie = await session('root');
    accounts.change('root', { roles: ['ROLE_GUEST'] });
    await http
      .get('/admin/token')
      .set(cookie)
      .expect(200, /"roles":\["ROLE_GUEST"\]/);
  });

  it('keeps the roles and attributes that the authenticator gave, until the roles of the user change', async () => {
    const authenticator = formAuthenticator(async (token, users, firewall) =>
      Object.assign(
        new UsernamePasswordToken(await users.loadUserByUsername(token.username), null, firewall, [
          'ROLE_READ',
        ]),
        { attributes: { a: 1 } },
      ),
    );
    const { http, me, session, accounts } = await adminApp(platform, {
      authenticators: [simpleForm({ authenticator })],
    });
    const cookie = await session();
    await http
      .get('/admin/token')
      .set(cookie)
      .expect(200, {
        roles: ['ROLE_READ'],
        credentials: null,
        attributes: { a: 1 },
        providerKey: 'main',
      });
    accounts.change('alice', { roles: [] });
    await me(cookie).expect(401);
  });
});
