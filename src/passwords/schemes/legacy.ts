import { hash as digest, pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { safeEqual } from '../../support/secrets.js';
import type { HashScheme, StoredHash } from '../hash-scheme.js';
import { repeatInSlices } from '../slices.js';
import { legacyWork, type Work } from '../work.js';

export const MAX_ITERATIONS = 10_000_000;

export const DIGESTS = [
  'md5',
  'sha1',
  'sha224',
  'sha256',
  'sha384',
  'sha512',
  'sha512-224',
  'sha512-256',
  'sha3-224',
  'sha3-256',
  'sha3-384',
  'sha3-512',
  'ripemd160',
] as const;

/** The digests that legacy encoders can use. */
export type DigestName = (typeof DIGESTS)[number];

interface Iterated {
  iterations: number;
  encodeAsBase64: boolean;
}

/** A hash that is only a key, in base64 or hex: its parameters and its salt are kept elsewhere. */
abstract class BareKeyScheme implements HashScheme {
  abstract readonly work: Work;
  private readonly encoding: 'base64' | 'hex';
  /** Symfony counts 0 as one pass. */
  protected readonly passes: number;

  constructor(
    readonly name: string,
    protected readonly keyLength: number,
    options: Iterated,
  ) {
    this.encoding = options.encodeAsBase64 ? 'base64' : 'hex';
    this.passes = Math.max(1, options.iterations);
  }

  protected abstract derive(raw: string, salt: string): Promise<Buffer>;

  async hash(raw: string, salt: string): Promise<string> {
    return (await this.derive(raw, salt)).toString(this.encoding);
  }

  read(encoded: string, salt: string): StoredHash | undefined {
    const key = Buffer.from(encoded, this.encoding);
    // Buffer.from skips what it cannot decode, so only a round trip shows that all of it was read.
    const canonical = this.encoding === 'hex' ? encoded.toLowerCase() : encoded;
    if (key.length !== this.keyLength || key.toString(this.encoding) !== canonical)
      return undefined;
    return {
      current: true,
      work: this.work,
      matches: async (raw) => timingSafeEqual(await this.derive(raw, salt), key),
    };
  }
}

export class DigestScheme extends BareKeyScheme {
  readonly work = legacyWork(this.passes / 700);

  constructor(options: Iterated & { algorithm: DigestName }) {
    super(options.algorithm, digest(options.algorithm, '', 'buffer').length, options);
  }

  override read(encoded: string, salt: string): StoredHash | undefined {
    return isMergeable(salt) ? super.read(encoded, salt) : undefined;
  }

  protected async derive(raw: string, salt: string): Promise<Buffer> {
    const message = Buffer.from(merge(raw, salt));
    const block = Buffer.concat([digest(this.name, message, 'buffer'), message]);
    await repeatInSlices(this.passes - 1, () => block.set(digest(this.name, block, 'buffer')));
    return block.subarray(0, this.keyLength);
  }
}

export class Pbkdf2Scheme extends BareKeyScheme {
  readonly work: Work;
  private readonly hashAlgorithm: DigestName;

  constructor(options: Iterated & { hashAlgorithm: DigestName; keyLength: number }) {
    super('pbkdf2', options.keyLength, options);
    this.hashAlgorithm = options.hashAlgorithm;
    this.work = pbkdf2Work(options.hashAlgorithm, this.passes, options.keyLength);
  }

  protected derive(raw: string, salt: string): Promise<Buffer> {
    return promisify(pbkdf2)(raw, salt, this.passes, this.keyLength, this.hashAlgorithm);
  }
}

/** A key longer than the digest repeats all iterations, for us but not for a cracker. */
export function pbkdf2Work(name: DigestName, iterations: number, keyLength: number): Work {
  const size = digest(name, '', 'buffer').length;
  const effort = iterations * Math.ceil(keyLength / size);
  const minimum = size > 32 ? 210_000 : size > 20 ? 600_000 : 1_300_000;
  return { ...legacyWork(effort / (size > 32 ? 2_000 : 5_000), iterations / minimum), effort };
}

export class PlaintextScheme implements HashScheme {
  readonly name = 'plaintext';
  readonly work = legacyWork(0);

  constructor(private readonly ignoreCase: boolean) {}

  hash(raw: string, salt: string): Promise<string> {
    return Promise.resolve(merge(raw, salt));
  }

  read(encoded: string, salt: string): StoredHash | undefined {
    if (!isMergeable(salt)) return undefined;
    return {
      current: true,
      work: this.work,
      matches: (raw) => Promise.resolve(safeEqual(this.fold(encoded), this.fold(merge(raw, salt)))),
    };
  }

  /** ASCII only, like PHP's `strtolower`. */
  private fold(text: string): string {
    return this.ignoreCase ? text.replace(/[A-Z]+/g, (upper) => upper.toLowerCase()) : text;
  }
}

/** Braces would blur where the password ends and the salt begins. */
function isMergeable(salt: string): boolean {
  return !/[{}]/.test(salt);
}

function merge(raw: string, salt: string): string {
  if (!isMergeable(salt)) throw new RangeError('A salt must not contain { or }.');
  // PHP counts "0" as empty.
  return salt === '' || salt === '0' ? raw : `${raw}{${salt}}`;
}
