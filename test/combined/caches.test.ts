import type { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Controller, Get } from '@nestjs/common';
import {
  apiKey,
  ApiKeys,
  CurrentToken,
  formLogin,
  type Mechanism,
  Sessions,
  simpleForm,
  User,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { jwtBearer, jwtLogin } from 'nestjs-firewall/jwt';
import { bearer, keyed } from '../api/helpers.js';
import { EC, now, RSA, SECRET, sign, startApi } from '../jwt/helpers.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { Accounts, cookiesOf, logIn, security } from '../support/fixtures.js';

const stops: (() => unknown)[] = [];
afterEach(() => stops.splice(0).forEach((stop) => stop()));

const jwk = (kid: string, key: KeyObject) => ({ kid, ...key.export({ format: 'jwk' }) });
const signed = (kid: string, claims = {}) =>
  sign({ iss: 'us', aud: 'api', ...claims }, RSA.privateKey, { algorithm: 'RS256', keyid: kid });

async function keyServer() {
  const keys: object[] = [jwk('one', RSA.publicKey)];
  const server = createServer((_, response) => response.end(JSON.stringify({ keys })));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  stops.push(() => server.close().closeAllConnections());
  const jwksUri = `http://127.0.0.1:${(server.address() as any).port}/`;
  return { keys, options: { jwksUri, issuer: 'us', audience: 'api' } };
}

/** Changes all that can be reached. What is frozen stays as it is. */
function spoil(value: any) {
  if (typeof value !== 'object' || value === null) return;
  Object.values(value).forEach(spoil);
  Reflect.set(value, Array.isArray(value) ? value.length : 'spoilt', 'spoilt');
}

@Controller('admin')
class Spoiler {
  @Get('spoil')
  spoil(@CurrentToken() { attributes, scopes, roles, user }: any) {
    const parts = { attributes, scopes, roles, userRoles: user.roles };
    const before = structuredClone(parts);
    spoil(parts);
    return before;
  }
}

const DETAILS = { team: { tags: ['a'] } };
const authenticator = {
  createToken: (_: unknown, name: string, password: string, key: string) =>
    new UsernamePasswordToken(name, password, key),
  supportsToken: (token: unknown) => token instanceof UsernamePasswordToken,
  async authenticateToken({ username }: any, users: any, key: string) {
    const token = new UsernamePasswordToken(await users.loadUserByUsername(username), null, key, [
      'ROLE_GRANTED',
    ]);
    return Object.assign(token, { attributes: structuredClone(DETAILS), scopes: ['read'] });
  },
};

type Way = [string, () => Mechanism, (app: any) => Promise<Record<string, string>>];

const WAYS: Way[] = [
  [
    'a session',
    () => simpleForm({ authenticator }),
    async ({ http }) => cookiesOf(await logIn(http)),
  ],
  [
    'an API key',
    () => apiKey(),
    async ({ app }) => keyed((await app.get(ApiKeys).create('alice', { scopes: ['read'] })).key),
  ],
  [
    "jwtLogin's token",
    () => jwtLogin({ secret: SECRET, authenticator }),
    async ({ http }) => {
      const login = { username: 'alice', password: 'alice-secret' };
      return bearer((await http.post('/login_check').send(login)).body.access_token);
    },
  ],
  [
    "another issuer's JWT",
    () => jwtBearer({ secret: SECRET }),
    async () => bearer(sign({ ...DETAILS, scp: ['read'] })),
  ],
];

describe.each(PLATFORMS)('credentials that were accepted before, on %s', (platform) => {
  async function serve(mechanism: Mechanism) {
    const accounts = new Accounts();
    // Answers at once and with a new user, like the built-in providers.
    const provider = {
      loadUserByUsername: (it: string) => structuredClone(accounts.users.get(it)),
    };
    const app = await startApp(platform, {
      security: security({ authenticators: [mechanism] }, { accounts: provider }),
      controllers: [Spoiler],
    });
    const get = (headers: Record<string, string>) => app.http.get('/admin/spoil').set(headers);
    const warm = async (headers: Record<string, string>) => {
      for (let n = 0; n < 3; n++) await get(headers).expect(200);
    };
    return { ...app, accounts, get, warm };
  }

  it('refuses a JWT once it expires', async () => {
    const { get, warm } = await serve(jwtBearer({ secret: SECRET }));
    const exp = now() + 2;
    const headers = bearer(sign({ exp }));
    await warm(headers);
    await setTimeout(exp * 1000 - Date.now() + 5);
    await get(headers).expect(401);
  });

  it('refuses a JWT once its key is removed and jwksLifetime has passed', async () => {
    const { keys, options } = await keyServer();
    const { get, warm } = await serve(jwtBearer({ ...options, jwksLifetime: '400ms' }));
    const headers = bearer(signed('one'));
    await warm(headers);
    keys[0] = jwk('two', EC.publicKey);
    await setTimeout(450);
    await get(headers).expect(401);
    await get(headers).expect(401);
  });

  it('refuses a JWT as soon as any fetch shows that its key is removed', async () => {
    const { keys, options } = await keyServer();
    const { get, warm } = await serve(jwtBearer({ ...options, jwksCooldown: '1ms' }));
    const headers = bearer(signed('one'));
    await warm(headers);
    keys[0] = jwk('two', RSA.publicKey);
    await setTimeout(5);
    await get(bearer(signed('two'))).expect(200);
    await get(headers).expect(401);
  });

  it('keeps no old key set in memory for the tokens that it has seen', async () => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const heap = () => (collect(), process.memoryUsage().heapUsed);
    const { keys, options } = await keyServer();
    keys.push({ kty: 'none', padding: 'x'.repeat(900_000) });
    const { get } = await startApi(platform, [jwtBearer({ ...options, jwksCooldown: '1ms' })]);
    await get(signed('one')).expect(200);
    const before = heap();
    for (let jti = 0; jti < 30; jti++) {
      await get(signed('one', { jti })).expect(200);
      await setTimeout(3);
      await get(signed('unknown')).expect(401);
    }
    // The 30 sets would take 27 MB.
    expect(heap() - before).toBeLessThan(14_000_000);
  });

  it.each(WAYS)('refuses %s at the next request after its user is disabled', async (_, way, of) => {
    const app = await serve(way());
    const headers = await of(app);
    await app.warm(headers);
    app.accounts.change('alice', { enabled: false });
    expect([302, 401]).toContain((await app.get(headers)).status);
  });

  it('refuses a key at the next request after it is revoked', async () => {
    const { app, get, warm } = await serve(apiKey());
    const { id, key } = await app.get(ApiKeys).create('alice');
    await warm(keyed(key));
    await app.get(ApiKeys).revoke(id);
    await get(keyed(key)).expect(401);
  });

  it('refuses a session at the next request after it is revoked', async () => {
    const { app, http, get, warm } = await serve(formLogin());
    const headers = cookiesOf(await logIn(http));
    await warm(headers);
    await app.get(Sessions).revokeAll('alice');
    await get(headers).set('accept', 'application/json').expect(401);
  });

  it.each(WAYS)("keeps one request's changes to %s from the next", async (_, way, of) => {
    const app = await serve(way());
    const headers = await of(app);
    const { body } = await app.get(headers).expect(200);
    expect(body.scopes).toEqual(['read']);
    expect(JSON.stringify(body)).not.toContain('spoilt');
    for (let n = 0; n < 2; n++) await app.get(headers).expect(200, body);
  });

  it("keeps mapUser's changes to the claims from the next request", async () => {
    const seen: string[] = [];
    const mapUser = (claims: any) => {
      seen.push(JSON.stringify(claims));
      spoil(claims);
      return new User(claims.sub, null, claims.roles);
    };
    const { warm } = await serve(jwtBearer({ secret: SECRET, mapUser }));
    const claims = { sub: 'alice', exp: now() + 60, iat: now(), roles: ['ROLE_USER'], ...DETAILS };
    await warm(bearer(sign(claims)));
    expect(seen.map((it) => JSON.parse(it))).toEqual([claims, claims, claims]);
  });
});
