import { formLogin, httpBasic, jsonLogin } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import fc from 'fast-check';

const noise = fc
  .array(
    fc.oneof(
      fc.string(),
      fc.constantFrom('%', '%ff', '%00', '%E0%A4%A', '=', '&', ';', '[]', '__proto__', 'ÿ'),
    ),
    { maxLength: 5 },
  )
  .map((it) => it.join(''));
const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constant('alice'));
const encoded = fc.oneof(
  noise,
  fc.uint8Array().map((it) => Buffer.from(it).toString('base64')),
  fc
    .record({ v: fc.constant(1), firewall: value, url: value, error: value, username: value })
    .map((it) => Buffer.from(JSON.stringify(it)).toString('base64url')),
);
const body = fc.oneof(
  noise,
  fc.json(),
  fc.tuple(noise, noise).map(([a, b]) => `_username${a}=alice&_password=${b}`),
  fc
    .record({
      username: value,
      password: value,
      _username: value,
      _password: value,
      _target_path: value,
    })
    .map((it) => JSON.stringify(it)),
);
const type = fc.constantFrom(
  'application/json',
  'application/x-www-form-urlencoded',
  'text/plain',
  'multipart/form-data',
  'application/json; charset=x',
  ';',
);

describe.each(PLATFORMS)('malformed input on %s', (platform) => {
  it.each([true, false])('never gives a 500 or a login (bodyParser: %s)', async (bodyParser) => {
    const { url } = await adminApp(
      platform,
      { authenticators: [httpBasic(), formLogin(), jsonLogin({ checkPath: '/json' })] },
      {},
      { appOptions: { bodyParser } },
    );
    await fc.assert(
      fc.asyncProperty(body, type, encoded, noise, async (text, contentType, code, query) => {
        const headers = {
          'content-type': contentType,
          authorization: `Basic ${code}`,
          cookie: `session_main=${code}; login_target=${code}; login_failure=${code}; ${query}`,
        };
        for (const path of ['/login_check', '/json', '/admin/save', '/login']) {
          const response = await fetch(`${url}${path}?${query}`, {
            headers,
            redirect: 'manual',
            ...(path === '/login' ? {} : { method: 'POST', body: text }),
          });
          await response.arrayBuffer();
          expect(path === '/login' ? [200] : [302, 400, 401, 415, 429]).toContain(response.status);
          expect(response.headers.get('set-cookie') ?? '').not.toContain('session_main');
        }
      }),
      { seed: 2, numRuns: 60 },
    );
  });
});
