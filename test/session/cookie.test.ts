import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { key, keyLogin } from '../support/authenticators.js';
import { cookiesOf, logIn } from '../support/fixtures.js';

const PROXIED = { 'x-forwarded-proto': 'https', 'x-forwarded-for': '203.0.113.9' };

describe.each(PLATFORMS)('the session cookie on %s', (platform) => {
  it('is HttpOnly and Lax, and ignores a proxy that is not trusted', async () => {
    const { http } = await adminApp(platform);
    await logIn(http)
      .set(PROXIED)
      .expect('set-cookie', /^session_main=[\w-]{43}; Path=\/; HttpOnly; SameSite=Lax$/)
      .expect('cache-control', 'no-store');
  });

  it('is Secure on HTTPS, where a cookie that a subdomain could plant does not count', async () => {
    const { http, me } = await adminApp(platform, {}, {}, { trustProxy: true });
    const { cookie } = cookiesOf(
      await logIn(http)
        .set(PROXIED)
        .expect('set-cookie', /^__Host-session_main=.*; Secure/),
    );
    await me({ ...PROXIED, cookie }).expect(200);
    await me({ ...PROXIED, cookie: cookie.replace('__Host-', '') }).expect(401);
  });

  it('follows the session options', async () => {
    const { http } = await adminApp(platform, {
      session: { cookieName: 'sid', cookieDomain: 'example.com', sameSite: 'none' },
    });
    await logIn(http).expect('set-cookie', /^sid=.*Domain=example.com.*Secure; SameSite=None/);
  });

  it.each([
    [true, '203.0.113.9'],
    [false, '127.0.0.1'],
  ])('with trust proxy %s, gives the address %s', async (trustProxy, ip) => {
    const { me } = await adminApp(
      platform,
      {
        authenticators: [
          keyLogin({ onAuthenticationSuccess: (request: any) => new Response(request.ip) }),
        ],
      },
      {},
      { trustProxy },
    );
    await me({ ...key(), ...PROXIED }).expect(200, ip);
  });
});
