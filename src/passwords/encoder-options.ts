import * as v from 'valibot';
import type { Class } from '../support/injectable.js';
import { integer, isRecord, object } from '../support/options.js';
import { suggest } from '../support/suggest.js';
import { ARGON2_DEFAULTS, isSaneArgon2 } from './schemes/argon2.js';
import { BCRYPT_DEFAULT_COST, BCRYPT_MAX_COST } from './schemes/bcrypt.js';
import { type DigestName, DIGESTS, MAX_ITERATIONS } from './schemes/legacy.js';
import { isSaneScrypt, SCRYPT_DEFAULTS } from './schemes/scrypt.js';
import { covers } from './user-class.js';

const FORMATS = [
  'bcrypt',
  'argon2',
  'argon2id',
  'argon2i',
  'scrypt',
  'django',
  'spring',
  'werkzeug',
  'aspnet',
] as const;

type Format = (typeof FORMATS)[number];

interface ForUser {
  /** The class of user that this entry is for, subclasses included. Without it: everyone else. */
  user?: Class;
}

interface Argon2Options extends ForUser {
  algorithm: 'argon2id';
  /** Memory in KiB. Default 19,456. */
  memoryCost?: number;
  /** Passes over the memory. Default 2. */
  timeCost?: number;
  /** Lanes. Default 1. */
  parallelism?: number;
}

interface BcryptOptions extends ForUser {
  algorithm: 'bcrypt';
  /** From 4 to 16; each step doubles the work. Default 12. */
  cost?: number;
}

interface ScryptOptions extends ForUser {
  algorithm: 'scrypt';
  /** N, a power of two. Default 32,768. */
  cost?: number;
  /** r. Default 8. */
  blockSize?: number;
  /** p. Default 3. */
  parallelization?: number;
}

interface IteratedOptions extends ForUser {
  /** Default 5,000. 0 is one pass. */
  iterations?: number;
  /** Default true. False is hex. */
  encodeAsBase64?: boolean;
}

interface DigestOptions extends IteratedOptions {
  algorithm: DigestName;
}

interface Pbkdf2Options extends IteratedOptions {
  algorithm: 'pbkdf2';
  /** Default `'sha512'`. */
  hashAlgorithm?: DigestName;
  /** In bytes. Default 40. */
  keyLength?: number;
}

interface PlaintextOptions extends ForUser {
  algorithm: 'plaintext';
  /** Ignores the case of A to Z. Default false. */
  ignoreCase?: boolean;
}

type SchemeOptions =
  Argon2Options | BcryptOptions | ScryptOptions | DigestOptions | Pbkdf2Options | PlaintextOptions;

/** One entry of `encoders`. Digests, `pbkdf2` and `plaintext` are for existing user bases only. */
export type EncoderOptions = SchemeOptions & {
  /** Other formats to read. After a login, such a hash goes to the provider's `upgradePassword`. */
  migrateFrom?: readonly (Format | (SchemeOptions & { user?: never }))[];
};

type Filled<T> = T extends unknown ? Required<Omit<T, 'user'>> & ForUser : never;

export type SchemeConfig = Filled<SchemeOptions>;
export type MigrationConfig = Format | SchemeConfig;

/** An entry of `encoders`, validated and with its defaults. */
export type EncoderConfig = SchemeConfig & { migrateFrom: MigrationConfig[] };

const NOT_A_CLASS = 'expected a class. If it is undefined, look for a circular import.';

// An undefined class must not turn a weak encoder for some users into the encoder for everyone.
const user = v.exactOptional(
  v.custom<Class>((input) => typeof input === 'function' && isRecord(input.prototype), NOT_A_CLASS),
);

const format = v.picklist(FORMATS, ({ input }) =>
  SCHEMAS.has(input)
    ? `a legacy encoder has options, so write it as { algorithm: '${String(input)}' }.`
    : `unknown format. ${suggest(String(input), FORMATS)}`,
);

const migration: v.GenericSchema<unknown, MigrationConfig> = v.lazy((input) => {
  if (typeof input === 'string') return format;
  if (!isRecord(input) || !('user' in input || 'migrateFrom' in input)) return entry;
  return v.never("'user' and 'migrateFrom' belong on the entry of 'encoders'. Move them there.");
});

const shared = {
  user,
  migrateFrom: v.optional(v.array(migration, "expected a list such as ['bcrypt']."), []),
};

const iterated = {
  ...shared,
  iterations: v.optional(integer(0, MAX_ITERATIONS), 5_000),
  encodeAsBase64: v.optional(v.boolean(), true),
};

function unknownName(known: readonly string[]): (issue: v.BaseIssue<unknown>) => string {
  return ({ input }) =>
    typeof input === 'string'
      ? `unknown algorithm. ${suggest(input, known)}`
      : `expected the name of an algorithm, such as '${known[0]}'.`;
}

const digest = object({ algorithm: v.picklist(DIGESTS), ...iterated });

type EntrySchema = v.GenericSchema<unknown, EncoderConfig>;

const SCHEMAS: ReadonlyMap<unknown, EntrySchema> = new Map<unknown, EntrySchema>([
  [
    'argon2id',
    v.pipe(
      object({
        algorithm: v.literal('argon2id'),
        ...shared,
        memoryCost: v.optional(integer(8, 2 ** 20), ARGON2_DEFAULTS.memoryCost),
        timeCost: v.optional(integer(1), ARGON2_DEFAULTS.timeCost),
        parallelism: v.optional(integer(1, 64), ARGON2_DEFAULTS.parallelism),
      }),
      v.check(
        (cost) => isSaneArgon2(cost),
        'memoryCost must be at least 8 × parallelism, and memoryCost × timeCost at most 4194304.',
      ),
    ),
  ],
  [
    'bcrypt',
    object({
      algorithm: v.literal('bcrypt'),
      ...shared,
      cost: v.optional(integer(4, BCRYPT_MAX_COST), BCRYPT_DEFAULT_COST),
    }),
  ],
  [
    'scrypt',
    v.pipe(
      object({
        algorithm: v.literal('scrypt'),
        ...shared,
        cost: v.optional(integer(2), SCRYPT_DEFAULTS.cost),
        blockSize: v.optional(integer(1, 64), SCRYPT_DEFAULTS.blockSize),
        parallelization: v.optional(integer(1, 64), SCRYPT_DEFAULTS.parallelization),
      }),
      v.check(
        (cost) => isSaneScrypt(cost),
        'cost must be a power of two below 2^(16 × blockSize), and cost × blockSize × parallelization at most 8388608.',
      ),
    ),
  ],
  [
    'pbkdf2',
    object({
      algorithm: v.literal('pbkdf2'),
      ...iterated,
      hashAlgorithm: v.optional(v.picklist(DIGESTS, unknownName(DIGESTS)), 'sha512'),
      keyLength: v.optional(integer(8, 1_024), 40),
    }),
  ],
  [
    'plaintext',
    object({
      algorithm: v.literal('plaintext'),
      ...shared,
      ignoreCase: v.optional(v.boolean(), false),
    }),
  ],
  ...DIGESTS.map((name) => [name, digest] as const),
]);

const unknownAlgorithm = v.pipe(
  v.custom<Record<string, unknown>>(
    isRecord,
    "expected an object such as { algorithm: 'bcrypt' }.",
  ),
  v.rawTransform<Record<string, unknown>, EncoderConfig>(({ dataset, addIssue, NEVER }) => {
    const { value: input } = dataset;
    addIssue({
      input: input.algorithm ?? null,
      message: unknownName([...SCHEMAS.keys()] as string[]),
      path: [{ type: 'object', origin: 'value', input, key: 'algorithm', value: input.algorithm }],
    });
    return NEVER;
  }),
);

const entry: v.GenericSchema<unknown, EncoderConfig> = v.lazy(
  (input) => (isRecord(input) && SCHEMAS.get(input.algorithm)) || unknownAlgorithm,
);

/** An entry with no `user` hides only its like: it is the last resort, wherever it stands. */
function hides(earlier: EncoderConfig, later: EncoderConfig): boolean {
  return earlier.user && later.user
    ? covers(earlier.user, later.user)
    : earlier.user === later.user;
}

export const encodersSchema: v.GenericSchema<unknown, EncoderConfig[]> = v.pipe(
  v.array(entry),
  v.rawCheck(({ dataset, addIssue }) => {
    if (!dataset.typed || dataset.issues) return;
    const input = dataset.value;
    input.forEach((value, key) => {
      const first = input.slice(0, key).findIndex((earlier) => hides(earlier, value));
      if (first < 0) return;
      addIssue({
        message: value.user
          ? `never used, because entry [${first}] already covers ${value.user.name}. Put a subclass before its parent, and name each class once.`
          : `never used, because entry [${first}] has no 'user' either. Give one of them a 'user' class, or remove it.`,
        path: [{ type: 'array', origin: 'value', input, key, value }],
      });
    });
  }),
);
