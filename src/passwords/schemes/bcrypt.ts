import { hash as digest, randomBytes } from 'node:crypto';
import { hash, verify } from '@node-rs/bcrypt';
import type { HashScheme, StoredHash } from '../hash-scheme.js';

export const BCRYPT_DEFAULT_COST = 12;
export const BCRYPT_MAX_COST = 16;

const FORMAT = /^\$2[aby]\$(\d\d)\$[./A-Za-z\d]{53}$/;
const SALT_START = '$2b$12$'.length;

/**
 * Begins the salt of a pre-hashed password. Without it, the first 72 characters of the pre-hash
 * would be a second password, known to anyone who holds an unsalted SHA-512 of the first. The salt
 * keeps 92 random bits, and the hash stays one that Symfony reads.
 */
const PRE_HASHED = 'sha512';

export class BcryptScheme implements HashScheme {
  readonly name = 'bcrypt';
  readonly weak: boolean;

  constructor(private readonly cost: number = BCRYPT_DEFAULT_COST) {
    this.weak = cost < 10;
  }

  async hash(raw: string): Promise<string> {
    // The library writes `$2y$`, PHP's name for the same thing. Every implementation reads `$2b$`.
    return (await this.compute(raw)).replace(/^\$2y/, '$$2b');
  }

  private compute(raw: string): Promise<string> {
    if (fits(raw)) return hash(raw, this.cost);
    const salt = randomBytes(16);
    // These 36 bits read `sha512` in bcrypt's base64, whose alphabet is not the usual one.
    salt.writeUIntBE(0xba373bdf80 + (salt[4]! & 0x0f), 0, 5);
    return hash(preHash(raw), this.cost, salt);
  }

  read(encoded: string): StoredHash | undefined {
    const cost = Number(FORMAT.exec(encoded)?.[1]);
    if (!(cost >= 4 && cost <= BCRYPT_MAX_COST)) return undefined;
    const preHashed = encoded.startsWith(PRE_HASHED, SALT_START);
    return {
      current: cost === this.cost,
      matches: (raw) => verify(fits(raw) && !preHashed ? raw : preHash(raw), encoded),
    };
  }
}

/** Bcrypt ignores what follows byte 72 and, in many implementations, what follows a NUL. */
function fits(raw: string): boolean {
  return Buffer.byteLength(raw) <= 72 && !raw.includes('\0');
}

function preHash(raw: string): string {
  return digest('sha512', raw, 'base64');
}
