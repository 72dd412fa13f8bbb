import { AccountStatusException, formLogin, httpBasic } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { key, keyLogin } from '../support/authenticators.js';
import { Accounts, basic, logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('account checks on %s', (platform) => {
  it.each([
    { enabled: false },
    { enabled: 0 },
    { locked: true },
    { accountExpired: true },
    { credentialsExpired: true },
  ])('refuse %j for every mechanism, and tell only who knows the password', async (fields) => {
    const { http, me } = await adminApp(
      platform,
      { authenticators: [keyLogin(), httpBasic(), formLogin()] },
      { accounts: new Accounts({ alice: fields }) },
    );
    for (const headers of [key(), basic()])
      await me(headers).expect(401, /This (account|password)/);
    await me(basic('alice', 'wrong')).expect(401, /Invalid credentials/);
    await logIn(http).expect('location', '/login');
  });

  it.each(['checkPreAuth', 'checkPostAuth'])(
    'run %s at login and at each request of a session',
    async (method) => {
      const userChecker = {
        [method]: (user: any) => {
          if (user.unpaid) throw new AccountStatusException('Unpaid.');
        },
      };
      const { me, session, accounts } = await adminApp(platform, {
        userChecker,
        authenticators: [httpBasic(), formLogin()],
      });
      const cookie = await session();
      accounts.change('alice', { unpaid: true });
      await me(cookie).expect(401);
      await me(basic()).expect(401, /Unpaid/);
    },
  );
});
