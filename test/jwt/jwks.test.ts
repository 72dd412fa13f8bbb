import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { User } from 'nestjs-firewall';
import { jwtBearer, jwtLogin } from 'nestjs-firewall/jwt';
import { PLATFORMS } from '../support/app.js';
import { API, CLIENT, startOidcProvider } from '../support/oidc-provider.js';
import { EC, RSA, SECRET, sign, startApi } from './helpers.js';

const stops: (() => unknown)[] = [];
afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

const publish =
  (...keys: [string, KeyObject][]) =>
  (response: ServerResponse): unknown =>
    response.end(
      JSON.stringify({ keys: keys.map(([kid, it]) => ({ kid, ...it.export({ format: 'jwk' }) })) }),
    );
const healthy = publish(['one', RSA.publicKey]);

/** A key server whose answer a test chooses. */
async function keyServer(answer = healthy) {
  const state = { answer, fetches: 0, jwksUri: '', issuer: 'us', stop };
  const server = createServer((_request, response) => {
    state.fetches++;
    state.answer(response);
  }).listen(0, '127.0.0.1');
  function stop() {
    server.closeAllConnections();
    server.close();
  }
  await once(server, 'listening');
  stops.push(stop);
  state.jwksUri = `http://127.0.0.1:${(server.address() as any).port}/jwks`;
  return state;
}

const token = (kid = 'one', claims = {}, key = RSA.privateKey, header = {}) =>
  sign({ iss: 'us', aud: API, ...claims }, key, { algorithm: 'RS256', header: { kid, ...header } });

describe.each(PLATFORMS)('jwtBearer with a JWKS on %s', (platform) => {
  const bearer = ({ jwksUri, issuer }: any, options = {}) =>
    jwtBearer({ jwksUri, issuer, audience: API, mapUser: ({ sub }) => new User(sub), ...options });
  const start = (server: object, options = {}) => startApi(platform, [bearer(server, options)]);
  async function provider() {
    const server = await startOidcProvider();
    stops.push(server.stop);
    return server;
  }

  it("accepts oidc-provider's tokens for this audience, with one fetch", async () => {
    const oidc = await provider();
    const { get } = await start(oidc);
    const jwt = await oidc.accessToken();
    const answers = await Promise.all([1, 2, 3].map(() => get(jwt).expect(200)));
    expect(answers[0].body).toMatchObject({ username: CLIENT.id, scopes: ['read'] });
    await get(await oidc.accessToken({ scope: 'write' }), 'read').expect(403);
    await get(await oidc.accessToken({ audience: 'https://other.example.com' })).expect(401);
    expect(oidc.requests.filter((it) => it === '/jwks')).toHaveLength(1);
  });

  it('accepts a new key after the cooldown', async () => {
    const oidc = await provider();
    const { get } = await start(oidc, { jwksCooldown: '50ms' });
    const old = await oidc.accessToken();
    await get(old).expect(200);
    oidc.rotateKey({ keepOld: true });
    await setTimeout(80);
    await get(await oidc.accessToken()).expect(200);
    await get(old).expect(200);
  });

  it('stops accepting a removed key after jwksLifetime', async () => {
    const server = await keyServer();
    const { get } = await start(server, { jwksLifetime: '100ms' });
    await get(token()).expect(200);
    server.answer = publish(['two', EC.publicKey]);
    await setTimeout(150);
    await get(token()).expect(401);
  });

  it('fetches once for many unknown key ids, and never from a jku', async () => {
    const [server, foreign] = [await keyServer(), await keyServer(publish(['k0', RSA.publicKey]))];
    const { get } = await start(server);
    for (let n = 0; n < 15; n++)
      await get(token(`k${n}`, {}, RSA.privateKey, { jku: foreign.jwksUri })).expect(401);
    await get(token()).expect(200);
    expect([server.fetches, foreign.fetches]).toEqual([1, 0]);
  });

  it('tries each key for a token without a key id, but no weak one', async () => {
    const [weak, other] = [1024, 2048].map((modulusLength) =>
      generateKeyPairSync('rsa', { modulusLength }),
    );
    const keys = publish(['a', weak.publicKey], ['b', other.publicKey], ['c', RSA.publicKey]);
    const { get } = await start(await keyServer(keys));
    const options = { algorithm: 'RS256', allowInsecureKeySizes: true };
    await get(sign({ iss: 'us', aud: API }, RSA.privateKey, options)).expect(200);
    await get(sign({ iss: 'us', aud: API }, weak.privateKey, options)).expect(401);
  });

  it.each<[string, (response: ServerResponse) => unknown]>([
    ['status 500', (it) => it.writeHead(500).end()],
    ['status 302', (it) => it.writeHead(302, { location: '/elsewhere' }).end()],
    ['no key set', (it) => it.end('<html>')],
    ['no key set', (it) => it.end('{"keys":1}')],
    ['over 1 MiB', (it) => it.end(' '.repeat(2 ** 21))],
    ['cannot be used', (it) => publish(['one', RSA.privateKey])(it)],
    ['could not be fetched', (it) => it.destroy()],
    ['timeout', (it) => it.write('{')],
  ])('answers 503, logs "%s" and fetches only once (%#)', async (cause, answer) => {
    const server = await keyServer(answer);
    const { get, logs } = await start(server);
    for (let n = 0; n < 5; n++) await get(token()).expect(503);
    expect(server.fetches).toBe(1);
    expect(logs.find((it) => it.startsWith('error'))).toContain(cause);
  });

  it('uses cached keys through an outage, and recovers from it', async () => {
    const server = await keyServer();
    const { get } = await start(server, { jwksCooldown: '20ms' });
    await get(token()).expect(200);
    server.answer = (it) => it.writeHead(500).end();
    await setTimeout(40);
    await get(token('two')).expect(503);
    await get(token()).expect(200);
    server.answer = publish(['two', RSA.publicKey]);
    await setTimeout(40);
    await get(token('two')).expect(200);
  });

  it('trusts no key past jwksLifetime, even in an outage', async () => {
    const server = await keyServer();
    const { get } = await start(server, { jwksLifetime: '50ms' });
    await get(token()).expect(200);
    server.stop();
    await setTimeout(80);
    await get(token()).expect(503);
  });

  it("lets other issuers' tokens through while one issuer is down", async () => {
    const [down, up] = [await keyServer((it) => it.destroy()), await keyServer()];
    const { get, http } = await startApi(platform, [
      bearer(down),
      bearer({ ...up, issuer: 'them' }),
      jwtLogin({ secret: SECRET, issuer: 'us' }),
    ]);
    await get(token('one', { iss: 'them' })).expect(200);
    const login = { username: 'alice', password: 'alice-secret' };
    await get((await http.post('/login_check').send(login)).body.access_token).expect(200);
    await get('garbage').expect(401).expect('www-authenticate', 'Bearer error="invalid_token"');
    expect(down.fetches).toBe(0);
  });
});
