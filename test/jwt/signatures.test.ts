import { createHmac, createSecretKey, generateKeyPairSync, sign } from 'node:crypto';
import fc from 'fast-check';
import { jwtVerify } from 'jose';
import { jwtBearer } from 'nestjs-firewall/jwt';
import { PLATFORMS } from '../support/app.js';
import { now, OTHER_SECRET, RSA, SECRET, startApi } from './helpers.js';

const secret = createSecretKey(Buffer.from(SECRET + SECRET));
const FAMILIES = {
  HS: {
    option: 'secret',
    key: secret,
    signers: { right: secret, wrong: createSecretKey(Buffer.from(SECRET + OTHER_SECRET)) },
    sign: (hash, text, key) => createHmac(hash, key).update(text).digest('base64url'),
  },
  RS: {
    option: 'publicKey',
    key: RSA.publicKey,
    signers: {
      right: RSA.privateKey,
      wrong: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey,
    },
    sign: (hash, text, key) => sign(hash, Buffer.from(text), key).toString('base64url'),
  },
};

const mostly = (usual, ...others) =>
  fc.oneof(
    { weight: 4, arbitrary: fc.constant(usual) },
    { weight: 1, arbitrary: fc.constantFrom(...others) },
  );
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const same = (text) => text;
const EDITS = [
  ...['A', 'AA', '=', '==', '.', '.A', '!', '+'].map((tail) => (text) => text + tail),
  (text) => text.slice(0, -1),
  (text) => text.slice(0, 22),
  (text) => text.slice(0, -1) + String.fromCharCode(text.charCodeAt(text.length - 1) + 1),
  (text) => (text[0] === 'A' ? 'B' : 'A') + text.slice(1),
  (text) => `${text.slice(0, 8)}*${text.slice(8)}`,
  (text) => text.replaceAll('-', '+').replaceAll('_', '/'),
  () => '',
];

const recipes = fc.record({
  bits: fc.constantFrom(256, 384, 512),
  signedBits: mostly(undefined, 256, 384, 512),
  signer: mostly('right', 'wrong'),
  header: mostly(
    {},
    { typ: 'JWT' },
    { kid: 'one' },
    { alg: 'none' },
    { crit: [] },
    { crit: null },
    { crit: ['policy'], policy: 1 },
    { crit: ['b64'], b64: true },
    { crit: ['b64'], b64: false },
    { b64: false },
  ),
  claims: mostly(
    {},
    { exp: 1 },
    { exp: undefined },
    { exp: '9999999999' },
    { nbf: 9999999999 },
    { nbf: 1 },
    { iat: 'today' },
    { iss: 'them' },
    { aud: undefined },
    { aud: ['other', 'api'] },
    { aud: 'other' },
  ),
  // The first edit is signed. The others change a token that is signed already.
  editBefore: mostly(same, ...EDITS),
  editPayload: mostly(same, ...EDITS),
  editSignature: mostly(same, ...EDITS),
});

describe.each(PLATFORMS)('signatures on %s', (platform) => {
  it.each(Object.entries(FAMILIES))(
    'accepts the %s tokens that jose accepts, and no others',
    async (name, family) => {
      const algorithms: any = [256, 384, 512].map((bits) => name + bits);
      const expected = { algorithms, issuer: 'us', audience: 'api' };
      const { get } = await startApi(platform, [
        jwtBearer({ [family.option]: family.key, ...expected }),
      ]);
      const seen = { 200: 0, 401: 0 };
      await fc.assert(
        fc.asyncProperty(recipes, async (it: any) => {
          const header = encode({ alg: name + it.bits, ...it.header });
          const payload = it.editBefore(
            encode({ sub: 'alice', exp: now() + 600, iss: 'us', aud: 'api', ...it.claims }),
          );
          const signature = family.sign(
            `sha${it.signedBits ?? it.bits}`,
            `${header}.${payload}`,
            family.signers[it.signer],
          );
          const token = `${header}.${it.editPayload(payload)}.${it.editSignature(signature)}`;
          const status = await jwtVerify(token, family.key, {
            ...expected,
            requiredClaims: ['exp'],
          }).then(
            () => 200,
            () => 401,
          );
          seen[status]++;
          await get(token).expect(status);
        }),
        { seed: 7, numRuns: 600 },
      );
      expect(Math.min(seen[200], seen[401])).toBeGreaterThan(100);
    },
    30_000,
  );

  it('refuses a signature or a payload with a character after its last byte', async () => {
    const { get } = await startApi(platform, [jwtBearer({ secret, algorithms: ['HS384'] })]);
    const signed = `${encode({ alg: 'HS384' })}.${encode({ sub: 'alice', exp: now() + 600 })}`;
    const token = `${signed}.${FAMILIES.HS.sign('sha384', signed, secret)}`;
    await get(token).expect(200);
    await get(`${token}A`).expect(401);
    const odd = `${encode({ alg: 'HS384' })}.A`;
    await get(`${odd}.${FAMILIES.HS.sign('sha384', odd, secret)}`).expect(401);
  });
});
