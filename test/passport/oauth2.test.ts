import { jest } from '@jest/globals';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { formLogin, memoryStore } from 'nestjs-firewall';
import { passportStrategy } from 'nestjs-firewall/passport';
import OAuth2 from 'passport-oauth2';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { cookiesOf, HTML } from '../support/fixtures.js';

const clientSecret = 'the-client-secret';
const grants = new Map<string, URLSearchParams>();
let issuer: string;

// Its codes can be used twice, so that only the firewall can be what stops a replay.
const provider = createServer(async (request, response) => {
  const { pathname, searchParams: query } = new URL(request.url, issuer);
  if (pathname === '/authorize') {
    const code = randomUUID();
    grants.set(code, query);
    const back = new URLSearchParams({ code, state: query.get('state') });
    return response.writeHead(302, { location: `${query.get('redirect_uri')}?${back}` }).end();
  }
  const form = new URLSearchParams(await text(request));
  const grant = grants.get(form.get('code'));
  const proof = form.has('code_verifier')
    ? createHash('sha256').update(form.get('code_verifier')).digest('base64url')
    : null;
  const good =
    grant?.get('redirect_uri') === form.get('redirect_uri') &&
    grant.get('code_challenge') === proof &&
    form.get('client_secret') === clientSecret;
  const body = good
    ? { access_token: 'alice' }
    : { error: 'invalid_grant', error_description: `${form}` };
  response.writeHead(good ? 200 : 400).end(JSON.stringify(body));
});

beforeAll(async () => {
  await once(provider.listen(0, '127.0.0.1'), 'listening');
  issuer = `http://127.0.0.1:${(provider.address() as any).port}`;
});
afterAll(() => void provider.close().closeAllConnections());
afterEach(() => void jest.restoreAllMocks());

const strategy = (options = {}) =>
  new OAuth2(
    {
      authorizationURL: `${issuer}/authorize`,
      tokenURL: `${issuer}/token`,
      clientID: 'app',
      clientSecret,
      callbackURL: '/oauth/callback',
      ...options,
    },
    (accessToken, _refresh, _profile, done) => done(null, { login: accessToken }),
  );
const mechanism = (options = {}, own = {}) =>
  passportStrategy(strategy(options), {
    startPath: '/oauth/start',
    mapUser: ({ login }: any) => login,
    ...own,
  });

/** Follows a redirect to the provider, and gives the callback that it sends the browser to. */
async function consent(started: { headers: any }) {
  const answer = await fetch(started.headers.location, { redirect: 'manual' });
  const { pathname, search } = new URL(answer.headers.get('location'));
  return pathname + search;
}

describe.each(PLATFORMS)('passport-oauth2 on %s', (platform) => {
  const start = (options = {}, security = {}, setup = {}) =>
    adminApp(platform, { authenticators: [mechanism(options)] }, security, setup);

  describe.each([{}, { state: true }, { state: true, pkce: true }])('with %j', (options) => {
    it('logs two tabs in, and returns each to its page', async () => {
      const browser = (await start(options)).browser();
      const first = await consent(await browser.get('/admin/me?code=1').set(HTML).expect(302));
      const second = await consent(await browser.get('/admin/token').set(HTML).expect(302));
      await browser.get(first).expect('location', '/admin/me?code=1');
      await browser.get(second).expect('location', '/admin/token');
      await browser.get('/admin/me').expect(200, { username: 'alice' });
    });

    it('takes a callback once, and only from the browser that started', async () => {
      const { http, browser } = await start(options);
      const started = await http.get('/oauth/start');
      const callback = await consent(started);
      const other = browser();
      await other.get('/oauth/start');
      await other.get(callback).expect('location', '/login');
      await other.get(callback.replace(/&state=.*/, '')).expect('location', '/login');
      await other.get('/admin/me').expect(401);
      const answers = await Promise.all(
        [1, 2, 3].map(() => http.get(callback).set(cookiesOf(started))),
      );
      expect(answers.map((it) => it.headers.location).sort()).toEqual(['/', '/login', '/login']);
    });
  });

  it('links from the login page beside a form, and passes options on', async () => {
    const own = { label: 'Use <SSO>', authenticateOptions: { scope: ['a', 'b'] } };
    const browser = (
      await adminApp(platform, { authenticators: [formLogin(), mechanism({}, own)] })
    ).browser();
    await browser.get('/admin/me').set(HTML).expect('location', '/login');
    await browser
      .get('/login')
      .expect(200, /href="\/oauth\/start\?_target_path=%2Fadmin%2Fme">Use &#60;SSO/);
    const started = await browser
      .get('/oauth/start?_target_path=//elsewhere.invalid')
      .expect('location', /scope=a%20b/);
    await browser.get(await consent(started)).expect('location', '/admin/me');
  });

  it.each(['error=access_denied', 'error=server_error', 'code=a-wrong-code', 'nothing=1'])(
    'shows a callback with %s as a failed login, and logs no secret',
    async (answer) => {
      const app = await start({ state: true }, { debug: true });
      const browser = app.browser();
      const callback = await consent(await browser.get('/oauth/start'));
      await browser.get(callback.replace(/code=[^&]*/, answer)).expect('location', '/login');
      await browser.get('/login').expect(200, /The login was not completed/);
      await browser.get('/admin/me').expect(401);
      expect(app.logs.join()).toContain('the strategy refused');
      expect(app.logs.join()).not.toMatch(/the-client-secret|a-wrong-code/);
    },
  );

  it('keeps five flows at most, none of them in the store', async () => {
    const store = memoryStore();
    const add = jest.spyOn(store, 'add');
    const browser = (await start({}, { store })).browser();
    const callbacks = [];
    for (let i = 0; i < 6; i++)
      callbacks.push(
        await consent(
          await browser.get('/oauth/start').expect('set-cookie', /Max-Age=600.*HttpOnly/),
        ),
      );
    expect(add).not.toHaveBeenCalled();
    await browser.get(callbacks[0]).expect('location', '/login');
    await browser.get(callbacks[1]).expect('location', '/');
  });

  it('still logs in when abandoned callbacks have filled the store', async () => {
    const browser = (await start({}, { store: memoryStore({ maxRecords: 2 }) })).browser();
    for (let i = 0; i < 3; i++)
      await browser.get(
        (await consent(await browser.get('/oauth/start'))).replace('code=', 'error='),
      );
    await browser.get(await consent(await browser.get('/oauth/start'))).expect('location', '/');
  });

  it('refuses a flow after ten minutes', async () => {
    const { http } = await start();
    const started = await http.get('/oauth/start');
    const callback = await consent(started);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 600_001);
    await http.get(callback).set(cookiesOf(started)).expect('location', '/login');
  });

  it.each([true, false])(
    'follows trust proxy (%s) in a relative callbackURL',
    async (trustProxy) => {
      const { http, url } = await start({}, {}, { trustProxy });
      const { headers } = await http
        .get('/oauth/start')
        .set({ 'x-forwarded-proto': 'https', 'x-forwarded-host': 'app.invalid' });
      expect(new URL(headers.location).searchParams.get('redirect_uri')).toBe(
        `${trustProxy ? 'https://app.invalid' : url}/oauth/callback`,
      );
    },
  );

  it('answers 503 when the strategy never redirects', async () => {
    const silent = passportStrategy({ authenticate() {} }, { startPath: '/a', callbackPath: '/b' });
    const { http } = await adminApp(
      platform,
      { authenticators: [silent] },
      { timeouts: { provider: '1s' } },
    );
    await http.get('/a').expect(503);
  });

  it('does not start without its paths', async () => {
    await expect(
      adminApp(platform, { authenticators: [passportStrategy(strategy())] }),
    ).rejects.toThrow("Set 'startPath'");
    await expect(start({ callbackURL: undefined })).rejects.toThrow(
      'callbackPath: it cannot be read',
    );
  });
});
