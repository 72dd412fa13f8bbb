import { createSecretKey, generateKeyPairSync } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import fc from 'fast-check';
import { User } from 'nestjs-firewall';
import { jwtBearer, jwtLogin } from 'nestjs-firewall/jwt';
import { PLATFORMS } from '../support/app.js';
import { EC, handMade, now, OTHER_SECRET, pem, RSA, SECRET, sign, startApi } from './helpers.js';

const INVALID = 'Bearer error="invalid_token"';

@Injectable()
class Mapper {
  mapUser({ email }: any) {
    return email ? new User(email, null, ['ROLE_ADMIN']) : null;
  }
}

describe.each(PLATFORMS)('jwtBearer on %s', (platform) => {
  const start = (options: object = {}, rest = {}) =>
    startApi(platform, [jwtBearer({ secret: SECRET, ...options })], rest);

  it.each([
    ['a string', { secret: SECRET }, SECRET, 'HS256'],
    ['a Buffer', { secret: Buffer.from(SECRET) }, SECRET, 'HS256'],
    ['a KeyObject', { secret: createSecretKey(Buffer.from(SECRET)) }, SECRET, 'HS256'],
    ['a long secret', { secret: SECRET + SECRET, algorithms: ['HS512'] }, SECRET + SECRET, 'HS512'],
    ['an RSA key in PEM', { publicKey: pem(RSA.publicKey) }, RSA.privateKey, 'RS256'],
    ['RSA with PSS', { publicKey: RSA.publicKey, algorithms: ['PS256'] }, RSA.privateKey, 'PS256'],
    ['an EC key', { publicKey: Buffer.from(pem(EC.publicKey)) }, EC.privateKey, 'ES256'],
  ])("accepts jsonwebtoken's tokens with %s", async (_name, options: any, key, algorithm) => {
    const { get } = await startApi(platform, [jwtBearer(options)]);
    const { body, headers } = await get(sign({ tenant: 7 }, key, { algorithm })).expect(200);
    expect(body).toMatchObject({ username: 'alice', attributes: { sub: 'alice', tenant: 7 } });
    expect(headers['set-cookie']).toBeUndefined();
  });

  it('checks the times, the issuer, the audience and the subject', async () => {
    const { get, http } = await start({ issuer: 'us', audience: ['api', 'old'] });
    const good = { iss: 'us', aud: ['x', 'api'], sub: 'alice', exp: now() + 60 };
    const token = (changes: object) => handMade({ alg: 'HS256' }, { ...good, ...changes });
    await get(token({})).expect(200);
    await http.get('/admin/me').expect(401).expect('www-authenticate', 'Bearer');
    const bad = {
      exp: [undefined, now() - 1, `${now() + 60}`, null],
      nbf: [now() + 30, 'x'],
      iss: [undefined, 'them', ['us']],
      aud: [undefined, 'x', []],
      sub: [undefined, '', 'nobody', 1, { $ne: null }, ['alice']],
    };
    for (const [claim, values] of Object.entries(bad)) {
      for (const value of values)
        await get(token({ [claim]: value }))
          .expect(401)
          .expect('www-authenticate', INVALID);
    }
    const endless = '{"iss":"us","aud":"api","sub":"alice","exp":1e999}';
    await get(handMade({ alg: 'HS256' }, endless)).expect(401);
  });

  it('allows for a clock that is off by clockTolerance, and no more', async () => {
    const { get } = await start({ clockTolerance: '30s' });
    await get(sign({ exp: now() - 10, nbf: now() + 10 })).expect(200);
    await get(sign({ exp: now() - 40 })).expect(401);
  });

  it('never asks the provider for an oversized subject or one with a NUL', async () => {
    const asked: string[] = [];
    const accounts = { loadUserByUsername: (name: string) => void asked.push(name) };
    const { get } = await start({}, { accounts });
    for (const sub of ['a'.repeat(321), 'a\0', 'bob']) await get(sign({ sub })).expect(401);
    expect(asked).toEqual(['bob']);
  });

  it('refuses a disabled user at the next request', async () => {
    const { get, accounts } = await start();
    await get(sign({ sub: 'root' }), 'root').expect(200);
    accounts.change('root', { enabled: false });
    await get(sign({ sub: 'root' })).expect(401);
  });

  it('lets no header choose the algorithm or the key', async () => {
    const { get } = await startApi(platform, [jwtBearer({ publicKey: RSA.publicKey })]);
    const other = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const claims = { sub: 'alice', exp: now() + 60 };
    const rs256 = (key: unknown, header: object) => sign({}, key, { algorithm: 'RS256', header });
    await get(rs256(RSA.privateKey, {})).expect(200);
    for (const token of [
      handMade({ alg: 'HS256' }, claims, pem(RSA.publicKey)),
      handMade({ alg: 'RS256' }, claims, pem(RSA.publicKey)),
      ...['none', 'None'].map((alg) => handMade({ alg }, claims).replace(/[^.]+$/, '')),
      rs256(RSA.privateKey, {}).replace(/[^.]+$/, ''),
      sign({}, RSA.privateKey, { algorithm: 'RS512' }),
      rs256(other.privateKey, { jwk: other.publicKey.export({ format: 'jwk' }) }),
      rs256(RSA.privateKey, { crit: ['policy'], policy: 1 }),
      rs256(RSA.privateKey, { crit: ['b64'], b64: false }),
    ]) {
      await get(token).expect(401).expect('www-authenticate', INVALID);
    }
  });

  it('turns scope and scp into SCOPE_ attributes', async () => {
    const { get } = await start();
    for (const claims of [{ scope: 'write read' }, { scp: ['read'] }, { scp: 'read' }])
      await get(sign(claims), 'read').expect(200);
    for (const claims of [{}, { scope: 'reader' }, { scope: { read: true } }]) {
      await get(sign(claims), 'read')
        .expect(403)
        .expect('www-authenticate', 'Bearer error="insufficient_scope", scope="read"');
    }
  });

  it.each([
    ['a class', Mapper],
    ['a function', (claims: any) => new Mapper().mapUser(claims)],
  ])('builds the user with %s as mapUser, with no provider', async (_name, mapUser) => {
    const { get } = await start({ mapUser }, { providers: {} });
    await get(sign({ email: 'ada@example.com' }), 'root').expect(200);
    await get(sign()).expect(401);
  });

  it('reads the token from a header of choice', async () => {
    const { get, http } = await start({ header: 'x-token' });
    await http.get('/admin/me').set('x-token', sign()).expect(200);
    await get(sign()).expect(401);
  });

  it('answers malformed and oversized tokens with a 401, and reports nothing of them', async () => {
    const { get, logs, events } = await start({}, { debug: true });
    const claims = { sub: 'alice', exp: now() + 60 };
    const fields = fc.dictionary(fc.constantFrom('crit', 'kid', 'b64', 'typ'), fc.jsonValue());
    const tokens = [
      'MARKER',
      'MARKER.MARKER.MARKER',
      'MARKER.a.b.c.d',
      sign({ padding: 'x'.repeat(7000) }),
      sign({ sub: 'MARKER' }, OTHER_SECRET),
      `${sign()}*MARKER`,
      handMade({ alg: 'MARKER' }, claims),
      handMade({ alg: 'HS256', crit: ['MARKER'], MARKER: 1 }, claims),
      ...['null', '[]', 'MARKER'].flatMap((it) => [
        handMade(it, claims),
        handMade({ alg: 'HS256' }, it),
      ]),
      ...fc
        .sample(fields, { seed: 5, numRuns: 40 })
        .map((it) => handMade({ alg: 'HS256', ...it }, claims, OTHER_SECRET)),
    ];
    const answers = [];
    for (const token of tokens) answers.push(await get(token).expect(401));
    expect(events).toHaveLength(tokens.length);
    const told = JSON.stringify([logs, events, answers.map((it) => [it.text, it.headers])]);
    expect(told).toContain('the signature is wrong');
    expect(told).not.toMatch(/MARKER|eyJ/);
  });
});

describe('the start', () => {
  const weak = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const k1 = generateKeyPairSync('ec', { namedCurve: 'secp256k1' });
  const remote = { jwksUri: 'https://127.0.0.1/jwks', issuer: 'us', audience: 'api' };
  const der = RSA.publicKey.export({ format: 'der', type: 'spki' });

  it.each<[string, (options: any) => any, object]>([
    ['set exactly one of secret, publicKey, jwksUri', jwtBearer, { secret: undefined }],
    ['set exactly one', jwtBearer, { secret: SECRET, publicKey: RSA.publicKey }],
    ['.secret: too short', jwtBearer, { secret: '' }],
    ['HS256 needs at least 32 bytes', jwtBearer, { secret: SECRET.slice(0, 31) }],
    ['HS512 needs at least 64', jwtBearer, { secret: SECRET, algorithms: ['HS256', 'HS512'] }],
    ['expected a shared secret', jwtBearer, { secret: pem(RSA.publicKey) }],
    ['expected a shared secret', jwtBearer, { secret: der }],
    ['expected a shared secret', jwtBearer, { secret: RSA.publicKey }],
    ['this is a private key', jwtBearer, { publicKey: pem(RSA.privateKey) }],
    ['expected a public key', jwtBearer, { publicKey: SECRET }],
    ['too weak', jwtBearer, { publicKey: weak.publicKey }],
    ['unsupported kind of key', jwtBearer, { publicKey: k1.publicKey }],
    ['algorithms[0]: expected one of', jwtBearer, { secret: SECRET, algorithms: ['none'] }],
    ['algorithms: must not be empty', jwtBearer, { secret: SECRET, algorithms: [] }],
    ['HS256 does not fit', jwtBearer, { publicKey: RSA.publicKey, algorithms: ['HS256'] }],
    ['ES384 does not fit', jwtBearer, { publicKey: EC.publicKey, algorithms: ['ES384'] }],
    ['Remove the HS', jwtBearer, { ...remote, algorithms: ['RS256', 'HS256'] }],
    ['.issuer: required', jwtBearer, { ...remote, issuer: undefined }],
    ['.audience: required', jwtBearer, { ...remote, audience: undefined }],
    ['expected an https URL', jwtBearer, { ...remote, jwksUri: 'http://localhost.invalid/' }],
    ['.jwksCooldown: must not be longer', jwtBearer, { ...remote, jwksCooldown: '1h' }],
    ['set exactly one of secret, privateKey', jwtLogin, {}],
    ['.secret: too short', jwtLogin, { secret: 'secret' }],
    ['.previousKeys[0]: too short', jwtLogin, { secret: SECRET, previousKeys: [''] }],
    ['expected a private key', jwtLogin, { privateKey: pem(RSA.publicKey) }],
    ['too weak', jwtLogin, { privateKey: weak.privateKey }],
    ['RS256 does not fit', jwtLogin, { secret: SECRET, algorithm: 'RS256' }],
    ["at least '1s'", jwtLogin, { secret: SECRET, expiresIn: '900ms' }],
  ])('stops with "%s" (%#), and shows no key', async (expected, mechanism, options) => {
    const { message } = await startApi('express', [mechanism(options)]).catch((it) => it);
    expect(message).toContain('firewalls.main.authenticators[0]');
    expect(message).toContain(expected);
    expect(message).not.toMatch(/thirty-two|BEGIN/);
  });
});
