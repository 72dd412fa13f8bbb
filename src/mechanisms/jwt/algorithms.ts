import type { KeyObject } from 'node:crypto';
import * as v from 'valibot';
import { SecurityConfigurationError } from '../../errors/security-configuration.error.js';

/** A signature algorithm, by its name in a token's `alg` header. */
export type JwtAlgorithm = `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA' | 'Ed25519';

/** By Node's name for the kind of key. The first of each is the default. */
const FITTING: Readonly<Record<string, readonly JwtAlgorithm[]>> = {
  secret: ['HS256', 'HS384', 'HS512'],
  rsa: ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
  ed25519: ['EdDSA', 'Ed25519'],
};

const ALL = Object.values(FITTING).flat();
export const ASYMMETRIC = ALL.filter((it) => !it.startsWith('HS'));
const MIN_RSA_BITS = 2048;

export const algorithm = v.picklist(ALL, `expected one of ${ALL.join(', ')}.`);

/** The algorithms to use with `key`, which stands at `place`. A weak or unfit key is a mistake. */
export function algorithmsFor(
  key: KeyObject,
  wanted: readonly JwtAlgorithm[] | undefined,
  place: string,
): readonly JwtAlgorithm[] {
  const mistake = (cause: string): Error => new SecurityConfigurationError(`${place}: ${cause}`);
  const { namedCurve, modulusLength = MIN_RSA_BITS } = key.asymmetricKeyDetails ?? {};
  const fitting = FITTING[namedCurve ?? key.asymmetricKeyType ?? key.type];
  if (!fitting) throw mistake('unsupported kind of key. Use RSA, P-256, P-384, P-521 or Ed25519.');
  if (modulusLength < MIN_RSA_BITS)
    throw mistake(`this RSA key is too weak. Use one of at least ${MIN_RSA_BITS} bits.`);

  const algorithms = wanted ?? fitting.slice(0, 1);
  for (const name of algorithms) {
    if (!fitting.includes(name))
      throw mistake(`${name} does not fit this key. Use ${fitting.join(', ')}, or another key.`);
    // RFC 7518, section 3.2: any one token lets its holder test guesses at a short secret offline.
    const bytes = Number(name.slice(2)) / 8;
    if (key.type === 'secret' && key.symmetricKeySize! < bytes) {
      throw mistake(
        `too short: ${name} needs at least ${bytes} bytes. Make one with \`openssl rand -hex ${bytes}\`.`,
      );
    }
  }
  return algorithms;
}
