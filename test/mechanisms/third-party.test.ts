import { httpBasic, PreAuthenticatedToken } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { hanging, KeyAuthenticator } from '../support/authenticators.js';
import { cookiesOf } from '../support/fixtures.js';
import type { Mechanism } from 'nestjs-firewall';

const voucher = (respond: () => Response | Promise<Response>): Mechanism => ({
  name: 'voucher',
  injects: [KeyAuthenticator],
  setup: (context) => ({
    authenticator: context.inject(KeyAuthenticator, ['authenticateToken']),
    challenge: () => 'Voucher',
    login: { kind: 'api', session: true, respond },
    endpoints: [
      {
        method: 'POST',
        path: '/redeem',
        handle: (request) =>
          context.login(request, {
            createToken: () =>
              new PreAuthenticatedToken('', request.query.get('code'), context.firewall),
          }),
      },
    ],
  }),
});

describe.each(PLATFORMS)('a mechanism from another package on %s', (platform) => {
  it('gets an endpoint, a session, a challenge, the CSRF check and logout', async () => {
    const { http, me } = await adminApp(platform, {
      authenticators: [voucher(() => new Response('in')), httpBasic()],
    });
    await http
      .post('/redeem?code=x')
      .expect(401)
      .expect('www-authenticate', /^Voucher, Basic/);
    await http.post('/redeem?code=key-of-alice').set('sec-fetch-site', 'cross-site').expect(403);
    const cookie = cookiesOf(await http.post('/redeem?code=key-of-alice').expect(200, 'in'));
    await me(cookie).expect(200);
    await http.post('/logout').set(cookie).expect(204);
    await me(cookie).expect(401);
  });

  it('cannot hang a login with its answer', async () => {
    const { http, me } = await adminApp(
      platform,
      { authenticators: [voucher(hanging)] },
      { timeouts: { provider: '100ms' } },
    );
    await me(
      cookiesOf(await http.post('/redeem?code=key-of-alice').timeout(3000).expect(503)),
    ).expect(401);
  });
});
