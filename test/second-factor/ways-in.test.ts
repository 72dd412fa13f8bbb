import { jest } from '@jest/globals';
import { once } from 'node:events';
import { createServer } from 'node:http';
import {
  apiKey,
  ApiKeys,
  formLogin,
  httpBasic,
  jsonLogin,
  loginLink,
  LoginLinks,
  PreAuthenticatedToken,
  simpleForm,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { jwtLogin } from 'nestjs-firewall/jwt';
import { passportStrategy } from 'nestjs-firewall/passport';
import { Strategy as Bearer } from 'passport-http-bearer';
import { Strategy as Local } from 'passport-local';
import OAuth2 from 'passport-oauth2';
import { jar, REMEMBER } from '../accounts/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { formAuthenticator, key, keyLogin } from '../support/authenticators.js';
import { Accounts, basic, cookiesOf, HTML, logIn } from '../support/fixtures.js';
import { codeOf, credentials, JWT_SECRET, SECRET, setClock, stepApp, wait } from './helpers.js';

// jose checks expiry by the real clock.
beforeEach(() => setClock(new Date().getTime()));

const issuer = createServer((_request, response) => response.end('{"access_token":"alice"}'));
const issuerUrl = () => `http://127.0.0.1:${(issuer.address() as any).port}`;
beforeAll(() => once(issuer.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void issuer.close().closeAllConnections());

const mapUser = (name: string) => name;
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const custom = (copy: (user: any) => object, options = {}) =>
  simpleForm({
    ...options,
    authenticator: formAuthenticator(async (token, users, firewall) => {
      const user: any = copy(await users.loadUserByUsername(token.username));
      return new UsernamePasswordToken(user, null, firewall, user.roles);
    }),
  });

const WAYS: Record<string, [(options: object) => any, (browser: any, app: any) => any]> = {
  formLogin: [formLogin, (browser) => logIn(browser)],
  jsonLogin: [jsonLogin, (browser) => browser.post('/login_check').send(credentials())],
  simpleForm: [(options) => custom((user) => user, options), (browser) => logIn(browser)],
  'a simpleForm that leaves the secret out of its copy': [
    (options) => custom(({ username, roles }) => ({ username, roles }), options),
    (browser) => logIn(browser),
  ],
  loginLink: [
    loginLink,
    async (browser, app) => browser.post(await app.get(LoginLinks).create('alice')),
  ],
  'passport-local': [
    (options) =>
      passportStrategy(new Local((name, _password, done) => done(null, name)), {
        ...options,
        checkPath: '/check',
        mapUser,
      }),
    (browser) => browser.post('/check').type('form').send(credentials()),
  ],
  'passport-oauth2': [
    (options) => {
      const settings = {
        authorizationURL: issuerUrl(),
        tokenURL: issuerUrl(),
        clientID: 'app',
        clientSecret: 'secret',
        callbackURL: '/back',
      };
      const strategy = new OAuth2(settings, (name, _refresh, _profile, done) => done(null, name));
      return passportStrategy(strategy, { ...options, startPath: '/start', mapUser });
    },
    async (browser) => {
      const { searchParams } = new URL((await browser.get('/start')).headers.location);
      return browser.get('/back').query({ code: 'any', state: searchParams.get('state') });
    },
  ],
};

describe.each(PLATFORMS)('the ways into a firewall with a second factor, on %s', (platform) => {
  it.each(Object.keys(WAYS))(
    'holds %s back until the code, with its hook and its event',
    async (way) => {
      const [mechanism, firstStep] = WAYS[way];
      const successHandler = { onAuthenticationSuccess: jest.fn(() => null) };
      const { app, events, ...test } = await stepApp(platform, {
        authenticators: [mechanism({ successHandler })],
      });
      const browser = test.browser();
      const first = await firstStep(browser, app);
      expect(first.headers.location ?? first.body.second_factor_path).toBe('/login_code');
      expect(first.body.second_factor_token).toBeUndefined();
      await browser.get('/admin/me').expect(401);
      await browser.get('/admin/status').expect(200, { username: null });
      await browser.post('/login_code').send({ code: codeOf(5) });
      await browser.get('/admin/me').expect(401);
      expect(await test.sessions.list('alice')).toEqual([]);
      expect(successHandler.onAuthenticationSuccess).not.toHaveBeenCalled();

      await browser.post('/login_code').send({ code: codeOf() });
      await browser.get('/admin/me').expect(200, { username: 'alice' });
      await browser.get('/admin/mfa').expect(200);
      expect(successHandler.onAuthenticationSuccess).toHaveBeenCalledTimes(1);
      expect(events.map(({ type }) => type)).toEqual([
        'second_factor_required',
        'login_failure',
        'login',
      ]);
    },
  );

  it('lets a user without a secret in at once, without IS_AUTHENTICATED_MFA', async () => {
    const { http, get } = await stepApp(platform);
    const session = cookiesOf(await logIn(http, 'bob').expect('location', '/'));
    await get('me', session).expect(200);
    await get('mfa', session).expect(403);
  });

  it('holds Security.login back, and asks nothing more of a session that gave the code', async () => {
    const browser = (await stepApp(platform, { rememberMe: {} })).browser();
    const enter = (username: string) =>
      browser.post('/admin/enter').send({ username, rememberMe: true });
    await enter('bob').expect(201, { secondFactorPath: null });
    const first = await enter('alice').expect(201, { secondFactorPath: '/login_code' });
    expect(jar(first).remember.cookie).toBe('');
    await browser.get('/admin/me').expect(401);
    await browser
      .post('/login_code')
      .send({ code: codeOf() })
      .expect(200)
      .expect('set-cookie', /remember_main=\w*[^;]/);
    await browser.post('/admin/update').expect(201, { secondFactorPath: null });
    await browser.get('/admin/mfa').expect(200);
    // On a public route it is a new login, like one at the form.
    await enter('alice').expect(201, { secondFactorPath: '/login_code' });
  });

  it('refuses Basic as it does a wrong password', async () => {
    const { get } = await stepApp(platform, { authenticators: [httpBasic()] });
    const wrong = await get('me', basic('alice', 'wrong')).expect(401);
    await get('me', basic()).expect(401, wrong.body);
    await get('me', basic('bob')).expect(200);
  });

  const perRequest = (options = {}) => [
    keyLogin({}, options),
    passportStrategy(new Bearer((name, done) => done(null, name)), { ...options, mapUser }),
  ];

  it('refuses simplePreauth and per-request Passport strategies', async () => {
    const { get } = await stepApp(platform, { authenticators: perRequest().reverse() });
    for (const headers of [key, bearer]) {
      await get('me', headers('alice')).expect(401);
      await get('me', headers('bob')).expect(200);
    }
  });

  it('refuses a copy of the user that spells the name in another way', async () => {
    const accounts = new Accounts({ alice: { totpSecret: SECRET }, bob: {} });
    accounts.loadUserByUsername = async (name) => accounts.users.get(name.toLowerCase());
    const authenticateToken = ({ credentials }: any, _users: unknown, firewall: string) =>
      new PreAuthenticatedToken({ username: credentials.slice(7), roles: [] }, null, firewall, []);
    const authenticators = [keyLogin({ authenticateToken })];
    const { get } = await stepApp(platform, { authenticators }, { accounts });
    await get('me', key('ALICE')).expect(401);
    await get('me', key('BOB')).expect(200);
  });

  it('counts a copy of the user without the id as the same user', async () => {
    const copy = custom((user) => ({ ...user, id: undefined }));
    const { attempt, http, send } = await stepApp(platform, {
      authenticators: [copy, jsonLogin({ checkPath: '/json' })],
    });
    expect(await attempt(codeOf())).toBe(200);
    const pending = cookiesOf(await logIn(http));
    await send(pending).expect('location', '/login_code');
    await send(pending, codeOf(1)).expect('location', '/');
  });

  it('accepts API keys, and mechanisms with skipSecondFactor, without IS_AUTHENTICATED_MFA', async () => {
    const authenticators = [apiKey(), ...perRequest({ skipSecondFactor: true })];
    const { app, get } = await stepApp(platform, { authenticators });
    const created = await app.get(ApiKeys).create('alice');
    for (const headers of [{ 'x-api-key': created.key }, key(), bearer('alice')]) {
      await get('me', headers).expect(200, { username: 'alice' });
      await get('mfa', headers).expect(401);
    }
  });

  it('does not start with skipSecondFactor on a Passport login', async () => {
    const authenticators = [WAYS['passport-local'][0]({ skipSecondFactor: true })];
    await expect(stepApp(platform, { authenticators })).rejects.toThrow(
      /skipSecondFactor: a login at startPath or checkPath always asks/,
    );
  });

  const jwt = () => jwtLogin({ secret: JWT_SECRET, checkPath: '/jwt', refreshPath: '/refresh' });

  it.each([true, false])(
    "gives jwtLogin's tokens only for the code (stateless: %s)",
    async (stateless) => {
      const { http, get } = await stepApp(platform, { stateless, authenticators: [jwt()] });
      const first = await http.post('/jwt').send(credentials()).expect(401);
      const { second_factor_token } = first.body;
      expect(first.text).not.toMatch(/access_token|refresh_token/);
      await get('me', bearer(second_factor_token)).expect(401);
      await http.post('/refresh').send({ refresh_token: second_factor_token }).expect(401);
      const send = (code: string) => http.post('/login_code').send({ second_factor_token, code });
      await send(codeOf(5)).expect(401, /Invalid code/);
      const second = await send(codeOf()).expect(200);
      await send(codeOf(1)).expect(401, /expired/);
      expect([first, second].flatMap((it) => it.headers['set-cookie'] ?? [])).toEqual([]);
      await get('mfa', bearer(second.body.access_token)).expect(200);
      const { body } = await http.post('/refresh').send(second.body).expect(200);
      await get('mfa', bearer(body.access_token)).expect(200);
    },
  );

  it('takes a ticket only in the way that it was given', async () => {
    const authenticators = [jwt(), jsonLogin({ checkPath: '/json' })];
    const { http, begin, send } = await stepApp(platform, { authenticators });
    const { body } = await http.post('/jwt').send(credentials());
    await send({ cookie: `pending_main=${body.second_factor_token}` }).expect(401, /expired/);
    const pending = await begin();
    const second_factor_token = pending.cookie.split('=')[1];
    await http
      .post('/login_code')
      .send({ second_factor_token, code: codeOf() })
      .expect(401, /expired/);
    await send(pending).expect(200);
  });

  it('takes no ticket for a link, and no link for a ticket', async () => {
    const authenticators = [loginLink(), jsonLogin({ checkPath: '/json' })];
    const { app, http, begin, send } = await stepApp(platform, { authenticators });
    const link = await app.get(LoginLinks).create('alice');
    await send({ cookie: `pending_main=${link.split('=')[1]}` }).expect(401, /expired/);
    const token = (await begin()).cookie.split('=')[1];
    await http.post('/login_link').send({ token }).expect('location', '/login');
  });

  it('ends refresh and remember-me tokens from before the enrolment', async () => {
    const { http, get, accounts } = await stepApp(platform, {
      authenticators: [jwt(), formLogin()],
      rememberMe: {},
    });
    const { body } = await http.post('/jwt').send(credentials('bob')).expect(200);
    const { remember } = jar(await logIn(http, 'bob', undefined, REMEMBER));
    await get('me', remember).expect(200);
    accounts.change('bob', { totpSecret: SECRET });
    await http.post('/refresh').send(body).expect(401);
    await get('me', remember).expect(401);
    await get('me', bearer(body.access_token)).expect(200);
    await get('mfa', bearer(body.access_token)).expect(401);
  });

  it('remembers a browser only after the code, and asks it again for IS_AUTHENTICATED_MFA', async () => {
    const { http, get, send } = await stepApp(platform, { rememberMe: {} });
    const first = jar(await logIn(http, 'alice', undefined, REMEMBER));
    expect(first.all.cookie).toMatch(/^pending_main=[\w-]+$/);
    const { remember } = jar(await send(first.all));
    wait(86_400);
    const { all } = jar(await get('me', remember).expect(200));
    await get('mfa', all).set(HTML).expect('location', '/login');
    await http
      .post('/admin/enter')
      .set(all)
      .send({ username: 'alice' })
      .expect(201, { secondFactorPath: '/login_code' });
  });

  it("goes by the impersonator's own second factor", async () => {
    const roles = ['ROLE_USER', 'ROLE_ALLOWED_TO_SWITCH'];
    const accounts = new Accounts({ alice: { roles, totpSecret: SECRET }, bob: { roles } });
    const { http, get, begin, send } = await stepApp(
      platform,
      { switchUser: { path: '/switch', parameter: 'to' } },
      { accounts },
    );
    const become = (to: string, cookie: any) => http.post('/switch').set(cookie).send({ to });
    const pending = await begin();
    await become('bob', pending).expect(401);
    const asBob = await become('bob', cookiesOf(await send(pending))).expect(200);
    await get('mfa', cookiesOf(asBob)).expect(200);

    const asAlice = await become('alice', cookiesOf(await logIn(http, 'bob'))).expect(200);
    const renewed = await http
      .post('/admin/enter')
      .set(cookiesOf(asAlice))
      .send({ username: 'alice' });
    await get('me', cookiesOf(renewed)).expect(200, { username: 'alice' });
    await get('mfa', cookiesOf(renewed)).expect(403);
  });
});
