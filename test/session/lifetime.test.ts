import { jest } from '@jest/globals';
import { formLogin, jsonLogin } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { cookiesOf, logIn } from '../support/fixtures.js';

afterEach(() => jest.restoreAllMocks());
const MINUTE = 60_000;
function pass(ms: number) {
  const now = Date.now() + ms;
  jest.spyOn(Date, 'now').mockReturnValue(now);
}

describe.each(PLATFORMS)('the life of a session on %s', (platform) => {
  it('gives a new id at each login and ends the old one', async () => {
    const { http, me, session } = await adminApp(platform);
    const old = await session();
    const fresh = cookiesOf(await logIn(http, 'root').set(old));
    await me(old).expect(401);
    await me(fresh).expect(200, { username: 'root' });
  });

  it('never adopts a planted id', async () => {
    const { http, me } = await adminApp(platform);
    const planted = { cookie: `session_main=${'a'.repeat(43)}` };
    await me(cookiesOf(await logIn(http).set(planted))).expect(200);
    await me(planted).expect(401);
  });

  it('ends after the idle time, and after the absolute time however busy', async () => {
    const { me, session } = await adminApp(platform, {
      session: { idleTimeout: '10m', absoluteTimeout: '30m' },
    });
    const [idle, busy] = [await session(), await session()];
    pass(9 * MINUTE);
    await me(busy).expect(200);
    pass(9 * MINUTE);
    await me(busy).expect(200);
    await me(idle).expect(401);
    pass(9 * MINUTE);
    await me(busy).expect(200);
    pass(4 * MINUTE);
    await me(busy).expect(401);
  });

  it('is not brought back by a request that was under way at the logout', async () => {
    const { http, me, session, accounts } = await adminApp(platform);
    const cookie = await session();
    pass(5 * MINUTE);
    jest.spyOn(accounts, 'loadUserByUsername').mockImplementationOnce(async (name) => {
      await http.post('/logout').set(cookie).expect(302);
      return accounts.users.get(name);
    });
    await me(cookie).expect(200);
    await me(cookie).expect(401);
  });

  it('serves parallel requests that all renew it', async () => {
    const { me, session } = await adminApp(platform);
    const cookie = await session();
    pass(5 * MINUTE);
    await Promise.all(Array.from({ length: 8 }, () => me(cookie).expect(200)));
  });

  it('logs in and out by POST only', async () => {
    const { http, me, session } = await adminApp(platform, {
      logout: { path: '/bye', target: '/gone' },
    });
    const cookie = await session();
    await http.get('/login_check?_username=alice&_password=alice-secret').expect(404);
    await http.get('/bye').set(cookie).expect(404);
    await me(cookie).expect(200);
    await http
      .post('/bye')
      .set(cookie)
      .expect('location', '/gone')
      .expect('set-cookie', /^session_main=;/);
    await me(cookie).expect(401);
  });

  it('counts in no other firewall', async () => {
    const { me, http } = await adminApp(
      platform,
      {},
      {
        firewalls: {
          other: { pattern: '^/other', authenticators: [jsonLogin({ checkPath: '/other/in' })] },
          main: { pattern: '^/admin', authenticators: [formLogin()] },
        },
      },
    );
    const { cookie } = cookiesOf(
      await http
        .post('/other/in')
        .send({ username: 'alice', password: 'alice-secret' })
        .expect(200),
    );
    await me({ cookie: `${cookie}; ${cookie.replace('session_other', 'session_main')}` }).expect(
      401,
    );
  });
});
