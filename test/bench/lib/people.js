import {
  createPublicKey,
  createSecretKey,
  generateKeyPairSync,
  randomBytes,
  randomUUID,
} from 'node:crypto';
import jsonwebtoken from 'jsonwebtoken';

/** The load goes round the credentials of all these users, so no cache wins by holding one entry. */
export const NAMES = Array.from({ length: 1000 }, (_, index) => `user${index}`);

export const USERS = new Map(
  NAMES.map((username) => [username, { username, roles: ['ROLE_USER'] }]),
);

export function signingKeys(algorithm) {
  if (algorithm === 'HS256') {
    const text = randomBytes(32).toString('hex');
    const key = createSecretKey(Buffer.from(text));
    return { text, signing: key, verifying: key };
  }
  const { privateKey } =
    algorithm === 'ES256'
      ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { signing: privateKey, verifying: createPublicKey(privateKey) };
}

/** `count` different tokens, as headers. */
export function bearers({ signing }, algorithm, count = NAMES.length) {
  return Array.from({ length: count }, (_, index) => {
    const claims = { sub: NAMES[index % NAMES.length], jti: randomUUID() };
    return `authorization: Bearer ${jsonwebtoken.sign(claims, signing, { algorithm, expiresIn: '2h' })}`;
  });
}

/**
 * Twice what the package remembers, so that going round them in order never meets a remembered one.
 * Signing a new token for each request would take longer than the benchmark.
 */
export const FIRST_SEEN = 20_000;
