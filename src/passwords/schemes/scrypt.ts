import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import type { HashScheme, StoredHash } from '../hash-scheme.js';

/** N, r and p, by the names that `node:crypto` gives them. */
export interface ScryptCost {
  cost: number;
  blockSize: number;
  parallelization: number;
}

/** Of OWASP's equivalent settings, the one that takes 32 MiB, so that parallel logins fit in RAM. */
export const SCRYPT_DEFAULTS: ScryptCost = { cost: 2 ** 15, blockSize: 8, parallelization: 3 };

/** The ceiling is one pass over 1 GiB. RFC 7914 asks for N < 2^(16 r). */
export function isSaneScrypt({ cost, blockSize, parallelization }: ScryptCost): boolean {
  return (
    cost >= 2 &&
    cost * blockSize * parallelization <= 2 ** 23 &&
    (cost & (cost - 1)) === 0 &&
    cost < 2 ** (16 * blockSize) &&
    blockSize <= 64 &&
    parallelization >= 1 &&
    parallelization <= 64
  );
}

const FORMAT =
  /^\$scrypt\$ln=(\d\d?),r=(\d\d?),p=(\d\d?)\$([A-Za-z\d+/]{2,86})\$([A-Za-z\d+/]{22,86})$/;

/** Writes `$scrypt$ln=15,r=8,p=3$salt$key`, in the PHC string format. */
export class ScryptScheme implements HashScheme {
  readonly name = 'scrypt';
  readonly weak: boolean;
  private readonly prefix: string;

  constructor(private readonly cost: ScryptCost = SCRYPT_DEFAULTS) {
    const { cost: n, blockSize: r, parallelization: p } = cost;
    this.weak = n * r < 2 ** 16 || n * r * p < 2 ** 16 * 10;
    this.prefix = `$scrypt$ln=${Math.log2(n)},r=${r},p=${p}$`;
  }

  async hash(raw: string): Promise<string> {
    const salt = randomBytes(16);
    return `${this.prefix}${unpadded(salt)}$${unpadded(await derive(raw, salt, 32, this.cost))}`;
  }

  read(encoded: string): StoredHash | undefined {
    const match = FORMAT.exec(encoded);
    if (!match) return undefined;
    const [, ln, r, p] = match;
    const cost = { cost: 2 ** Number(ln), blockSize: Number(r), parallelization: Number(p) };
    if (!isSaneScrypt(cost)) return undefined;
    const salt = Buffer.from(match[4]!, 'base64');
    const key = Buffer.from(match[5]!, 'base64');
    return {
      current: encoded.startsWith(this.prefix),
      matches: async (raw) => timingSafeEqual(await derive(raw, salt, key.length, cost), key),
    };
  }
}

function derive(raw: string, salt: Buffer, length: number, cost: ScryptCost): Promise<Buffer> {
  const { cost: N, blockSize: r, parallelization: p } = cost;
  return new Promise((resolve, reject) => {
    scrypt(raw, salt, length, { N, r, p, maxmem: 128 * r * (N + p + 2) }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

function unpadded(bytes: Buffer): string {
  return bytes.toString('base64').replace(/=+$/, '');
}
