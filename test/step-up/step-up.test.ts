import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { SignJWT } from 'jose';
import {
  apiKey,
  ApiKeys,
  type FirewallOptions,
  formLogin,
  httpBasic,
  loggedInWithin,
  loginLink,
  LoginLinks,
  Security,
} from 'nestjs-firewall';
import { jwtBearer, jwtLogin } from 'nestjs-firewall/jwt';
import { applySecurity } from 'nestjs-firewall/swagger';
import { accessMatrix, actingAs, SecurityTestingModule } from 'nestjs-firewall/testing';
import { totp } from 'nestjs-firewall/totp';
import { accountsApp, jar, pass, REMEMBER } from '../accounts/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { AdminController, basic, HTML, logIn } from '../support/fixtures.js';
import { code, enrol, FRESH, MFA, MINUTE, SensitiveController } from './helpers.js';

const NEITHER = { fresh: false, mfa: false };
const BOTH = { fresh: true, mfa: true };
const JWT = { secret: 'k3Jx9vQ2mZ7pL0aWc5Rt8YbN1uHs4DfG6eXiOq', issuer: 'app', audience: 'api' };
const tokenLogin = () => ({
  stateless: true,
  authenticators: [jwtLogin({ ...JWT, checkPath: '/token', refreshPath: '/refresh' })],
});

describe.each(PLATFORMS)('step-up on %s', (platform) => {
  const start = (firewall: FirewallOptions = {}, options = {}) =>
    accountsApp(
      platform,
      { secondFactor: totp({ checkPath: '/code' }), ...firewall },
      { accessControl: [{ path: '^/admin/ruled', roles: FRESH }], ...options },
      { imports: [SecurityTestingModule], controllers: [AdminController, SensitiveController] },
    );
  const sendCode = (client: any) => client.post('/code').type('form').send({ code: code() });

  it.each(['fresh', 'ruled', 'either', 'demand'])(
    'sends an old login from /%s to log in and back, and gives a program 401',
    async (name) => {
      const client = (await start()).browser();
      const path = `/admin/${name}?a=1`;
      await logIn(client);
      pass(4 * MINUTE);
      await client.get(path).expect(200);
      pass(MINUTE + 100);
      await client.get(path).expect(401);
      await client.get(path).set(HTML).expect(302).expect('location', '/login');
      await client.get('/login').set(HTML).expect(200);
      await logIn(client, 'alice', 'wrong');
      await client.get('/admin/ask').expect(200, NEITHER);
      await logIn(client).expect('location', path);
      await client.get(path).expect(200);
    },
  );

  it('brings a POST back to its page, and never to another site', async () => {
    const { browser, url } = await start();
    const client = browser();
    await logIn(client);
    for (const [referer, target] of [
      [`${url}/admin/form?a=1`, '/admin/form?a=1'],
      [`${url}//other.invalid`, '/'],
      ['https://other.invalid/admin/form', '/'],
    ]) {
      pass(6 * MINUTE);
      await client.post('/admin/delete').set(HTML).set({ referer }).expect('location', '/login');
      await logIn(client).expect('location', target);
    }
    await client.post('/admin/delete').expect(201);
  });

  it('forbids a user without a second factor, where a login would not help', async () => {
    for (const firewall of [{}, { secondFactor: undefined }]) {
      const client = (await start(firewall)).browser();
      await logIn(client);
      await client.get('/admin/mfa').set(HTML).expect(403);
      await client.get('/admin/ask').expect(200, { fresh: true, mfa: false });
    }
  });

  it('sends a user who has enrolled since the login through both steps and back', async () => {
    const { browser, accounts } = await start();
    const client = browser();
    await logIn(client);
    enrol(accounts);
    await client.get('/admin/mfa').expect(401);
    await client.get('/admin/mfa').set(HTML).expect('location', '/login');
    await logIn(client).expect('location', '/code');
    await sendCode(client).expect('location', '/admin/mfa');
    await client.get('/admin/ask').expect(200, BOTH);
    pass(6 * MINUTE);
    await client.get('/admin/either').expect(200);
    await client.get('/admin/ask').expect(200, { fresh: false, mfa: true });
  });

  it('counts a login link from its click, and not as a second factor', async () => {
    const { app, browser, accounts } = await start({ authenticators: [loginLink()] });
    const [client, other] = [browser(), browser()];
    const link = await app.get(LoginLinks).create('alice');
    pass(6 * MINUTE);
    await client.post(link);
    await client.get('/admin/ask').expect(200, { fresh: true, mfa: false });
    enrol(accounts);
    await other.post(await app.get(LoginLinks).create('alice')).expect('location', '/code');
    await other.get('/admin/me').expect(401);
  });

  it('grants a remembered login neither, however young', async () => {
    const { browser, http, accounts } = await start({ rememberMe: true });
    enrol(accounts);
    const client = browser();
    await logIn(client, 'alice', undefined, REMEMBER);
    const { remember } = jar(await sendCode(client));
    const { session } = jar(await http.get('/admin/ask').set(remember).expect(200, NEITHER));
    await http.get('/admin/ask').set(session).expect(200, NEITHER);
    await http.get('/admin/mfa').set(session).set(HTML).expect('location', '/login');
  });

  it('grants an API key neither, and counts a Basic password as fresh', async () => {
    const { app, http, accounts } = await start({
      authenticators: [apiKey(), httpBasic(), formLogin()],
    });
    enrol(accounts);
    const key = { 'x-api-key': (await app.get(ApiKeys).create('alice')).key };
    await http.get('/admin/ask').set(key).expect(200, NEITHER);
    await http.get('/admin/fresh').set(key).expect(401);
    await http.get('/admin/ask').set(basic('root')).expect(200, { fresh: true, mfa: false });
  });

  it("grants another issuer's JWT neither, whatever it claims", async () => {
    const { http } = await start({
      stateless: true,
      secondFactor: undefined,
      authenticators: [jwtBearer({ ...JWT, algorithms: ['HS256'] })],
    });
    const claims = { auth_time: Date.now() / 1000, amr: ['mfa'], at: Date.now(), mfa: true };
    const token = await new SignJWT({ ...claims, sub: 'alice', iss: 'app', aud: 'api' })
      .setProtectedHeader({ alg: 'HS256' })
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(Buffer.from(JWT.secret));
    await http.get('/admin/ask').auth(token, { type: 'bearer' }).expect(200, NEITHER);
  });

  it("keeps jwtLogin's second factor over a refresh, and does not renew its time", async () => {
    const { http, accounts } = await start(tokenLogin());
    enrol(accounts);
    const ask = ({ body }: any) =>
      http.get('/admin/ask').auth(body.access_token, { type: 'bearer' });
    const { body } = await http
      .post('/token')
      .send({ username: 'alice', password: 'alice-secret' });
    const tokens = await http.post('/code').send({ ...body, code: code() });
    await ask(tokens).expect(200, BOTH);
    pass(6 * MINUTE);
    const refreshed = await http.post('/refresh').send(tokens.body).expect(200);
    await ask(refreshed).expect(200, { fresh: false, mfa: true });
  });

  it("renews the time at the app's own public login route", async () => {
    const accessControl = [{ path: '^/admin/me', roles: FRESH }];
    const client = (await accountsApp(platform, {}, { accessControl })).browser();
    await logIn(client);
    pass(6 * MINUTE);
    await client.get('/admin/me').expect(401);
    await client.post('/admin/own-login').send({ username: 'alice' }).expect(201);
    await client.get('/admin/me').expect(200);
  });

  it('does not renew the time when Security.login updates the same user', async () => {
    const accessControl = [{ path: '^/admin/me', roles: FRESH }];
    const client = (await accountsApp(platform, {}, { accessControl })).browser();
    await logIn(client);
    pass(6 * MINUTE);
    await client.post('/admin/profile').send({ nickname: 'Al' }).expect(201);
    await client.get('/admin/who').expect(200);
    await client.get('/admin/me').expect(401);
  });

  it.each(['affirmative', 'consensus', 'priority'])(
    'lets no voter or role grant either, under %s',
    async (strategy) => {
      const voter = () => ({ supports: () => true, voteOnAttribute: () => true });
      const { browser, accounts } = await start(
        {},
        { voters: [voter(), voter()], accessDecision: { strategy } },
      );
      accounts.change('alice', { roles: [MFA, String(FRESH)] });
      const client = browser();
      await logIn(client);
      pass(6 * MINUTE);
      await client.get('/admin/ask').expect(200, NEITHER);
    },
  );

  it('shows both in routes(), and forecasts a login made just now', async () => {
    const { app, accounts, http } = await start();
    enrol(accounts);
    const requires = Object.fromEntries(
      app
        .get(Security)
        .routes()
        .map((it) => [it.path, it.requires]),
    );
    expect(requires).toMatchObject({ '/admin/ruled': ['loggedInWithin(5m)'], '/admin/mfa': [MFA] });
    const { alice, root } = Object.fromEntries(accounts.users);
    expect(await accessMatrix(app, { nobody: null, alice, root })).toMatchObject({
      'GET /admin/fresh': { nobody: 'denied', alice: 'allowed', root: 'allowed' },
      'GET /admin/mfa': { nobody: 'denied', alice: 'allowed', root: 'denied' },
    });

    const ask = (user: any, mfa?: boolean) =>
      http.get('/admin/ask').set(actingAs(app, user, { mfa }));
    await ask(alice).expect(200, BOTH);
    await ask(root, true).expect(200, BOTH);
    await ask(root).expect(200, { fresh: true, mfa: false });
    await ask(alice, false).expect(200, { fresh: true, mfa: false });
    expect(() => ask(alice, 'yes' as any)).toThrow(/actingAs.*mfa/);
  });

  it('documents the refusals that each can give, and the path for the code', async () => {
    const { app } = await start(tokenLogin());
    const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    const { paths } = applySecurity(app, document);
    const statuses = (name: string) => Object.keys(paths[`/admin/${name}`].get.responses).join();
    expect(['fresh', 'ruled', 'either'].map(statuses)).toEqual(Array(3).fill('200,401'));
    expect(statuses('mfa')).toBe('200,401,403');
    expect(JSON.stringify(paths['/code'].post.requestBody)).toContain('second_factor_token');
  });
});

it.each([300, '5', '0s', undefined, ['5m']])('loggedInWithin refuses %j', (value) => {
  expect(() => loggedInWithin(value as any)).toThrow("takes a duration such as '5m'");
});
