import { hash, parseOptions, verify } from '@node-rs/argon2';
import type { HashScheme, StoredHash } from '../hash-scheme.js';

export interface Argon2Cost {
  /** KiB. */
  memoryCost: number;
  timeCost: number;
  parallelism: number;
}

/** OWASP's recommendation. */
export const ARGON2_DEFAULTS: Argon2Cost = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

/** The ceiling is libsodium's most expensive preset: four passes over 1 GiB. */
export function isSaneArgon2({ memoryCost, timeCost, parallelism }: Argon2Cost): boolean {
  return (
    timeCost >= 1 &&
    parallelism >= 1 &&
    parallelism <= 64 &&
    memoryCost >= 8 * parallelism &&
    memoryCost <= 2 ** 20 &&
    memoryCost * timeCost <= 2 ** 22
  );
}

const FORMAT =
  /^\$argon2id?\$(?:v=(?:16|19)\$)?(?:[mtp]=\d{1,9}[,$]){3}[A-Za-z\d+/]{11,86}\$[A-Za-z\d+/]{16,86}$/;

export class Argon2Scheme implements HashScheme {
  readonly name = 'argon2id';
  readonly weak: boolean;

  constructor(private readonly cost: Argon2Cost = ARGON2_DEFAULTS) {
    this.weak = cost.memoryCost < 7_168 || cost.memoryCost * cost.timeCost < 7_168 * 5;
  }

  hash(raw: string): Promise<string> {
    const { memoryCost, timeCost, parallelism } = this.cost;
    return hash(raw, { memoryCost, timeCost, parallelism });
  }

  read(encoded: string): StoredHash | undefined {
    const cost = costOf(encoded);
    if (!cost || !isSaneArgon2(cost)) return undefined;
    return {
      current:
        encoded.startsWith('$argon2id$v=19$') &&
        cost.memoryCost === this.cost.memoryCost &&
        cost.timeCost === this.cost.timeCost &&
        cost.parallelism === this.cost.parallelism,
      matches: (raw) => verify(encoded, raw),
    };
  }
}

/** Asks the verifier's own parser, so that the cost that is checked is the cost that is paid. */
function costOf(encoded: string): Argon2Cost | undefined {
  try {
    return FORMAT.test(encoded) ? parseOptions(encoded) : undefined;
  } catch {
    return undefined;
  }
}
