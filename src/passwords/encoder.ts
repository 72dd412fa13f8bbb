import { logger } from '../support/log.js';
import { MAX_PASSWORD_BYTES } from '../users/credential-limits.js';
import type { HashScheme, StoredHash } from './hash-scheme.js';
import type { PasswordEncoder } from './password-encoder.js';

/** Puts the limits, and the handling of unreadable hashes, around a scheme. */
export class Encoder implements PasswordEncoder {
  constructor(private readonly scheme: HashScheme) {}

  async encodePassword(raw: string, salt?: string | null): Promise<string> {
    if (typeof raw !== 'string') throw new TypeError('The password must be a string.');
    if (Buffer.byteLength(raw) > MAX_PASSWORD_BYTES) {
      throw new RangeError(`The password is longer than ${MAX_PASSWORD_BYTES} bytes.`);
    }
    return this.scheme.hash(raw, salt ?? '');
  }

  async isPasswordValid(encoded: string, raw: string, salt?: string | null): Promise<boolean> {
    if (typeof raw !== 'string' || raw === '' || Buffer.byteLength(raw) > MAX_PASSWORD_BYTES) {
      return false;
    }
    if (!isHash(encoded)) return false;
    return (await this.read(encoded, salt, 'a user')?.matches(raw)) ?? false;
  }

  needsRehash(encoded: string): boolean {
    return !(isHash(encoded) && this.scheme.read(encoded, '')?.current);
  }

  /** Logs when the hash is unreadable, since its owner is locked out and cannot tell why. */
  read(encoded: string, salt: string | null | undefined, owner: string): StoredHash | undefined {
    const stored = this.scheme.read(encoded, salt ?? '');
    if (!stored) {
      logger.warn(
        `The ${this.scheme.name} encoder cannot read the stored password of ${owner}: its hash or ` +
          "salt is malformed, of another algorithm or too costly. Check 'encoders', or set a new password.",
      );
    }
    return stored;
  }
}

export function isHash(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}
