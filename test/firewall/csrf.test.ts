import { formLogin, httpBasic, jsonLogin, PreAuthenticatedToken } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { key, keyLogin } from '../support/authenticators.js';
import { basic, logIn } from '../support/fixtures.js';

const FOREIGN: Record<string, string>[] = [
  { 'sec-fetch-site': 'cross-site' },
  { 'sec-fetch-site': 'same-site' },
  { origin: 'https://evil.example' },
  { origin: 'null' },
  { origin: 'http://127.0.0.1:1' },
];
const CROSS = { 'sec-fetch-site': 'cross-site', origin: 'https://app.example' };

describe.each(PLATFORMS)('the CSRF check on %s', (platform) => {
  it.each(FOREIGN)(
    'refuses login, logout and unsafe requests by cookie or Basic with %j',
    async (headers) => {
      const { http, me, session } = await adminApp(platform, {
        authenticators: [keyLogin(), httpBasic(), formLogin(), jsonLogin({ checkPath: '/json' })],
      });
      const cookie = await session();
      await logIn(http).set(headers).expect(403);
      await http
        .post('/json')
        .set(headers)
        .send({ username: 'alice', password: 'alice-secret' })
        .expect(403);
      await http
        .post('/logout')
        .set({ ...headers, ...cookie })
        .expect(403);
      for (const proof of [cookie, basic()])
        await http
          .post('/admin/save')
          .set({ ...headers, ...proof })
          .expect(403);
      await http
        .post('/admin/save')
        .set({ ...headers, ...key() })
        .expect(201);
      await me({ ...headers, ...cookie }).expect(200);
    },
  );

  it('lets the site itself, a trusted origin and a program through', async () => {
    const { http, url, session } = await adminApp(platform, {
      csrf: { trustedOrigins: ['https://app.example'] },
    });
    const cookie = await session();
    for (const headers of [{}, { origin: url }, { 'sec-fetch-site': 'same-origin' }, CROSS])
      await http
        .post('/admin/save')
        .set({ ...headers, ...cookie })
        .expect(201);
    await http
      .post('/admin/save')
      .set({ ...CROSS, ...cookie, origin: 'https://app.example.evil.example' })
      .expect(403);
  });

  it('covers a custom authenticator that reads a cookie', async () => {
    const { http } = await adminApp(platform, {
      authenticators: [
        keyLogin({
          createToken: (request: any) =>
            new PreAuthenticatedToken('', request.cookie('sso'), 'main'),
        }),
      ],
    });
    await http.post('/admin/save').set('cookie', 'sso=key-of-alice').expect(201);
    await http.post('/admin/save').set('cookie', 'sso=key-of-alice').set(CROSS).expect(403);
  });

  it('can be turned off', async () => {
    const { http } = await adminApp(platform, { csrf: false });
    await logIn(http).set(CROSS).expect('location', '/');
  });
});
