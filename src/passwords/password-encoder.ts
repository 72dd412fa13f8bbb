import type { Awaitable } from '../support/awaitable.js';

/**
 * Hashes and checks passwords. `salt` is for legacy encoders: modern ones make their own. Both fail
 * with a 503 when too many hashes are waiting.
 */
export interface PasswordEncoder {
  /** The hash to store. Fails with a `RangeError` for a password over 4,096 bytes. */
  encodePassword(raw: string, salt?: string | null): Awaitable<string>;

  /** False for a wrong, empty or over-long password, and for a hash that cannot be read. */
  isPasswordValid(encoded: string, raw: string, salt?: string | null): Awaitable<boolean>;

  /** True when the hash was not made with this encoder's algorithm and parameters. */
  needsRehash(encoded: string): Awaitable<boolean>;
}
