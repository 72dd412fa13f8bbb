import { generateKeyPairSync } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import jsonwebtoken from 'jsonwebtoken';
import {
  apiKey,
  ApiKeys,
  formLogin,
  memoryStore,
  Sessions,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { jwtBearer, jwtLogin } from 'nestjs-firewall/jwt';
import { applySecurity } from 'nestjs-firewall/swagger';
import { PLATFORMS } from '../support/app.js';
import { Accounts, logIn as submitForm } from '../support/fixtures.js';
import { EC, OTHER_SECRET, pem, RSA, SECRET, sign, startApi } from './helpers.js';

const BASE = { checkPath: '/token', refreshPath: '/refresh', secret: SECRET };

/** Logs anyone in with fewer roles than the account has. */
const narrowing = (attributes: object): any => ({
  createToken: (_request: unknown, name: string, password: string, key: string) =>
    new UsernamePasswordToken(name, password, key),
  supportsToken: (token: unknown) => token instanceof UsernamePasswordToken,
  async authenticateToken({ username }: any, users: any, key: string) {
    const user = await users.loadUserByUsername(username);
    const token = new UsernamePasswordToken(user, null, key, ['ROLE_GUEST']);
    return Object.assign(token, { attributes, scopes: ['read'] });
  },
});

describe.each(PLATFORMS)('jwtLogin on %s', (platform) => {
  async function start(options = {}, { others = [], ...rest }: any = {}) {
    const api = await startApi(platform, [...others, jwtLogin({ ...BASE, ...options })], rest);
    const post = (username = 'alice', password = `${username}-secret`) =>
      api.http.post('/token').send({ username, password });
    return {
      ...api,
      post,
      logIn: async (username?: string) => (await post(username).expect(200)).body,
      refresh: (refresh_token: unknown) => api.http.post('/refresh').send({ refresh_token }),
    };
  }
  type Api = Awaited<ReturnType<typeof start>>;

  it('logs in, serves the API and refreshes, with no cookie and no caching', async () => {
    const { post, get, refresh } = await start();
    const first = await post().expect(200);
    const second = await refresh(first.body.refresh_token).expect(200);
    for (const { body, headers } of [first, second]) {
      expect(body).toEqual({
        access_token: expect.any(String),
        token_type: 'Bearer',
        expires_in: 900,
        refresh_token: expect.any(String),
      });
      expect(headers['cache-control']).toBe('no-store');
      expect(headers['set-cookie']).toBeUndefined();
      expect((await get(body.access_token).expect(200)).body.username).toBe('alice');
    }
    expect(second.body.refresh_token).not.toBe(first.body.refresh_token);
  });

  it.each([
    ['HS256', { secret: SECRET }, { secret: SECRET }],
    ['RS256', { privateKey: pem(RSA.privateKey) }, { publicKey: RSA.publicKey }],
    ['ES256', { privateKey: EC.privateKey }, { publicKey: EC.publicKey }],
  ])('issues %s tokens that jsonwebtoken and jwtBearer accept', async (alg, signing, checking) => {
    const names = { issuer: 'us', audience: 'api' };
    const { logIn, get } = await start({ secret: undefined, ...signing, ...names });
    const { access_token } = await logIn();
    const key = Object.values(checking)[0];
    const claims = jsonwebtoken.verify(access_token, key, { algorithms: [alg], ...names });
    expect(claims).toMatchObject({ sub: 'alice', exp: claims.iat + 900, jti: expect.any(String) });
    expect(JSON.stringify(claims)).not.toContain('alice-secret');
    await get(access_token).expect(200);
    const other = await startApi(platform, [jwtBearer({ ...checking, ...names })]);
    await other.get(access_token).expect(200);
  });

  it('keeps narrower roles beside a jwtBearer that has the same key', async () => {
    const others = [jwtBearer({ secret: SECRET })];
    const { logIn, get } = await start({ authenticator: narrowing({}) }, { others });
    const { access_token } = await logIn('root');
    expect((await get(access_token).expect(200)).body.roles).toEqual(['ROLE_GUEST']);
    await get(sign()).expect(200);
  });

  it("does not refresh the tokens of another provider's login", async () => {
    const staff = jwtLogin({
      ...BASE,
      checkPath: '/staff/token',
      refreshPath: '/staff/refresh',
      provider: 'staff',
    });
    const { http, logIn, refresh } = await start(
      { provider: 'customers' },
      { others: [staff], providers: { customers: new Accounts(), staff: new Accounts() } },
    );
    const { refresh_token } = await logIn();
    await http.post('/staff/refresh').send({ refresh_token }).expect(401);
    await refresh(refresh_token).expect(200);
  });

  it('ends the refresh tokens at Security.logout', async () => {
    const { http, logIn, refresh } = await start();
    const { access_token, refresh_token } = await logIn();
    await http.get('/admin/leave').set('authorization', `Bearer ${access_token}`).expect(200);
    await refresh(refresh_token).expect(401);
  });

  it('signs with an Ed25519 key', async () => {
    const { privateKey, publicKey } = generateKeyPairSync('ed25519');
    const { access_token } = await (await start({ secret: undefined, privateKey })).logIn();
    await (await startApi(platform, [jwtBearer({ publicKey })])).get(access_token).expect(200);
  });

  it('refuses wrong and malformed logins, and throttles guesses', async () => {
    const { post, http, refresh } = await start();
    await http.post('/token').send({ username: 'alice' }).expect(400);
    await refresh({ $ne: null }).expect(400);
    for (let n = 0; n < 5; n++) await post('alice', 'wrong').expect(401);
    await post().expect(429).expect('retry-after', /^\d+$/);
  });

  it('takes each kind of token only for what it is', async () => {
    const { logIn, get, refresh } = await start();
    const tokens = await logIn();
    await get(tokens.refresh_token).expect(401);
    await get(sign()).expect(401);
    for (const it of [tokens.access_token, '', '\0.\0', 'x'.repeat(50_000)])
      await refresh(it).expect(401);
    await refresh(tokens.refresh_token).expect(200);
  });

  it('lets an access token expire, and a refresh replace it', async () => {
    const { logIn, get, refresh } = await start({ expiresIn: '2s' });
    const tokens = await logIn();
    await setTimeout(2_050);
    await get(tokens.access_token).expect(401);
    await get((await refresh(tokens.refresh_token)).body.access_token).expect(200);
  });

  it('issues no refresh token and needs no store without refreshPath', async () => {
    const down = () => Promise.reject(new Error('The store was used.'));
    const store = memoryStore() as any;
    for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(store))) store[name] = down;
    const setup = { store, firewall: { loginThrottling: false } };
    await (await start({}, setup)).post().expect(503);
    const { logIn, get, refresh, http } = await start({ refreshPath: undefined }, setup);
    const tokens = await logIn();
    expect(Object.keys(tokens)).toEqual(['access_token', 'token_type', 'expires_in']);
    await get(tokens.access_token).expect(200);
    await refresh('x').expect(404);
    await http.post('/logout').expect(404);
  });

  it('never forks a family under parallel refreshes', async () => {
    const { logIn, refresh } = await start();
    const { refresh_token } = await logIn();
    const answers = await Promise.all(
      Array.from({ length: 10 }, () => refresh(refresh_token).expect(200)),
    );
    const next = [...new Set(answers.map((it) => it.body.refresh_token))];
    expect(next).toHaveLength(1);
    await refresh(next[0]).expect(200);
  });

  it('ends the family when a spent token comes back after the grace, and logs no token', async () => {
    const { logIn, refresh, events, logs } = await start({ grace: '20ms' }, { debug: true });
    const [stolen, other] = [await logIn(), await logIn()];
    const { body } = await refresh(stolen.refresh_token).expect(200);
    await setTimeout(50);
    await refresh(stolen.refresh_token).expect(401);
    await refresh(body.refresh_token).expect(401);
    await refresh(other.refresh_token).expect(200);
    expect(events.filter((it) => it.type === 'token_theft')).toMatchObject([{ username: 'alice' }]);
    for (const part of stolen.refresh_token.split('.'))
      expect(JSON.stringify([logs, events])).not.toContain(part);
  });

  it.each<[string, number, (api: Api, tokens: any) => unknown]>([
    [
      'a logout with the refresh token',
      200,
      ({ http }, { refresh_token }) => http.post('/logout').send({ refresh_token }).expect(204),
    ],
    [
      'a logout with the access token',
      200,
      ({ http }, it) => http.post('/logout').auth(it.access_token, { type: 'bearer' }).expect(204),
    ],
    ['Sessions.revokeAll', 200, ({ app }) => app.get(Sessions).revokeAll('alice')],
    ['a new password', 401, ({ accounts }) => accounts.change('alice', { password: 'new' })],
    ['disabling the account', 401, ({ accounts }) => accounts.change('alice', { enabled: false })],
    ['deleting the account', 401, ({ accounts }) => accounts.users.delete('alice')],
  ])('ends the family for good at %s; the access token gets %i', async (_name, status, end) => {
    const api = await start();
    const [tokens, other] = [await api.logIn(), await api.logIn('root')];
    const account = api.accounts.users.get('alice');
    await end(api, tokens);
    await api.get(tokens.access_token).expect(status);
    await api.refresh(tokens.refresh_token).expect(401);
    api.accounts.users.set('alice', account);
    await api.refresh(tokens.refresh_token).expect(401);
    await api.refresh(other.refresh_token).expect(200);
  });

  it('ends the family after refreshLifetime', async () => {
    const { logIn, refresh } = await start({ refreshLifetime: '50ms' });
    const { refresh_token } = await logIn();
    await setTimeout(80);
    await refresh(refresh_token).expect(401);
  });

  it("logs nobody out for a family's id or a token of another key", async () => {
    const { logIn, refresh, http } = await start();
    const tokens = await logIn();
    const claims = jsonwebtoken.decode(tokens.access_token);
    await http.post('/logout').send({ refresh_token: claims.sid }).expect(204);
    await http.post('/logout').auth(sign(claims, OTHER_SECRET), { type: 'bearer' }).expect(204);
    await refresh(tokens.refresh_token).expect(200);
  });

  it("keeps a custom authenticator's roles, scopes and attributes through a refresh", async () => {
    const { logIn, get, refresh } = await start({ authenticator: narrowing({ tenant: 7 }) });
    const first = await logIn('root');
    for (const { access_token } of [first, (await refresh(first.refresh_token)).body]) {
      const kept = { roles: ['ROLE_GUEST'], scopes: ['read'], attributes: { tenant: 7 } };
      await get(access_token).expect(200, { username: 'root', ...kept });
      await get(access_token, 'root').expect(403);
    }
  });

  it('fails the login and logs why when the token would be too long to use', async () => {
    const { post, logs } = await start({ authenticator: narrowing({ big: 'x'.repeat(8000) }) });
    await post().expect(500);
    expect(logs.join()).toContain('fewer roles or attributes');
  });

  it("does not take a token for another provider's user of the same name", async () => {
    const providers = { staff: new Accounts(), customers: new Accounts() };
    const [staff, customers] = [
      await start({}, { providers, firewall: { provider: 'staff' } }),
      await start({}, { providers, firewall: { provider: 'customers' } }),
    ];
    const { access_token } = await customers.logIn();
    await customers.get(access_token).expect(200);
    await staff.get(access_token).expect(401);
  });

  it('accepts the tokens of previousKeys, and signs with the new key', async () => {
    const old = await start();
    const { access_token } = await old.logIn();
    const rotated = await start({ secret: OTHER_SECRET, previousKeys: [Buffer.from(SECRET)] });
    await rotated.get(access_token).expect(200);
    await old.get((await rotated.logIn()).access_token).expect(401);
    await (await start({ secret: OTHER_SECRET })).get(access_token).expect(401);
  });

  it('shares a firewall with a form, API keys and jwtBearer', async () => {
    const others = [formLogin(), apiKey(), jwtBearer({ secret: OTHER_SECRET })];
    const api = await start({}, { others, firewall: { stateless: false } });
    const { body, headers } = await api.post().expect(200);
    expect(headers['set-cookie']).toBeUndefined();
    await api.get(body.access_token).expect(200);
    await api.get(sign({}, OTHER_SECRET)).expect(200);
    const { key } = await api.app.get(ApiKeys).create('alice');
    await api.http.get('/admin/me').set('x-api-key', key).expect(200);
    const browser = api.browser();
    await submitForm(browser).expect(302);
    await browser.get('/admin/me').expect(200);
    await api.http.post('/logout').send({ refresh_token: body.refresh_token });
    await api.refresh(body.refresh_token).expect(401);
  });

  it('describes its endpoints and its scheme for Swagger', async () => {
    const { app } = await start();
    const document: any = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    applySecurity(app, document);
    expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({
      valid: true,
    });
    for (const path of ['/token', '/refresh'])
      expect(JSON.stringify(document.paths[path].post.responses[200])).toContain('refresh_token');
    expect(Object.values(document.components.securitySchemes)).toMatchObject([
      { scheme: 'bearer', bearerFormat: 'JWT' },
    ]);
  });
});
