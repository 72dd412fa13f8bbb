import { hash as digest } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { EncoderFactory } from '../../src/passwords/encoder-factory.js';
import { encodersSchema } from '../../src/passwords/encoder-options.js';
import { Argon2Scheme } from '../../src/passwords/schemes/argon2.js';
import { logger } from '../../src/support/log.js';
import { parseOptions } from '../../src/support/options.js';
import { User } from '../../src/users/user.js';
import { HASHES, LONG_HASHES, LONG_PASSWORD, PASSWORD } from './vectors.js';

const factory = (...entries: unknown[]) =>
  new EncoderFactory(parseOptions(encodersSchema, entries, 'encoders'));
const migrating = (...migrateFrom: unknown[]) => factory({ algorithm: 'argon2id', migrateFrom });
const ALL = ['bcrypt', 'argon2', 'scrypt', 'django', 'spring', 'werkzeug', 'aspnet'];
const MD5 = { algorithm: 'md5', iterations: 0, encodeAsBase64: false };

function account(password: string, salt?: string) {
  const row = { username: 'ann', roles: [], password, salt };
  return {
    row,
    loadUserByUsername: (name: string) => (name === 'ann' ? { ...row } : null),
    upgradePassword: (_user: unknown, hash: string) => void (row.password = hash),
  };
}

const outcome = (encoders: EncoderFactory, users: any, password: string, name = 'ann') =>
  encoders.verifyCredentials(users, name, password).then(
    () => 'in',
    (error) => error.cause ?? error,
  );

let warnings: string[];
beforeEach(() => {
  warnings = [];
  jest.spyOn(logger, 'warn').mockImplementation((line) => void warnings.push(line));
});
afterEach(() => void jest.restoreAllMocks());

it.each(HASHES)('reads and upgrades a hash of %s: %s', async (format, hash) => {
  const users = account(hash);
  const encoders = migrating(format, { algorithm: 'plaintext' });
  expect(await outcome(encoders, users, `${PASSWORD}x`)).toBe('wrong password');
  expect(await outcome(encoders, users, hash)).toBe('wrong password');
  expect(users.row.password).toBe(hash);
  expect(await outcome(encoders, users, PASSWORD)).toBe('in');
  expect(users.row.password).toMatch(/^\$argon2id\$v=19\$m=19456,/);
  expect(await outcome(encoders, users, PASSWORD)).toBe('in');
});

const file = new URL('../../../shared/password-hashes.json', import.meta.url);
if (!existsSync(file)) process.stderr.write('Skipped ../shared/password-hashes.json: not there.\n');
(existsSync(file) ? it : it.skip)(
  'verifies every row of ../shared/password-hashes.json, and no wrong password',
  async () => {
    const rows = JSON.parse(readFileSync(file, 'utf8'));
    expect(rows.length).toBeGreaterThan(0);
    for (const { format, params, salt, password, hash } of rows) {
      const iterated = { iterations: params.iterations, encodeAsBase64: params.encode_as_base64 };
      const legacy = {
        'symfony-digest': { algorithm: params.algorithm, ...iterated },
        'symfony-pbkdf2': {
          algorithm: 'pbkdf2',
          hashAlgorithm: params.hash_algorithm,
          keyLength: params.key_length,
          ...iterated,
        },
        'symfony-plaintext': { algorithm: 'plaintext', ignoreCase: params.ignore_case },
      }[format];
      for (const encoders of legacy
        ? [factory(legacy), migrating(...ALL, legacy)]
        : [migrating(...ALL)]) {
        const valid = (raw: string) => encoders.getEncoder(User).isPasswordValid(hash, raw, salt);
        expect([hash, await valid(password), await valid(`${password}x`)]).toEqual([
          hash,
          true,
          false,
        ]);
      }
    }
  },
  60_000,
);

it('tries each legacy encoder that fits, and ignores the salt that is left over', async () => {
  const users = account(digest('md5', 'pw{s}'), 's');
  const encoders = migrating({ ...MD5, iterations: 3 }, MD5);
  expect(await outcome(encoders, users, 'pw')).toBe('in');
  expect(users.row).toMatchObject({ password: expect.stringMatching(/^\$argon2id/), salt: 's' });
  expect(await outcome(encoders, users, 'pw')).toBe('in');
});

describe('a password over 72 bytes', () => {
  it.each(LONG_HASHES)('logs in from %s, and then counts in full: %s', async (format, hash) => {
    const encoders = factory({ algorithm: 'bcrypt', cost: 5, migrateFrom: [format] });
    const users = account(hash);
    expect(await outcome(encoders, users, LONG_PASSWORD)).toBe('in');
    expect(users.row.password).toMatch(/^\$2b\$05\$/);
    expect(await outcome(encoders, users, `${LONG_PASSWORD}x`)).toBe('wrong password');
    expect(await outcome(encoders, users, LONG_PASSWORD)).toBe('in');
  });

  it('is upgraded from a cut hash of the configured cost too', async () => {
    const encoders = factory({ algorithm: 'bcrypt', cost: 4, migrateFrom: ['bcrypt'] });
    const users = account(LONG_HASHES[0][1]);
    expect(await outcome(encoders, users, LONG_PASSWORD)).toBe('in');
    expect(await outcome(encoders, users, `${LONG_PASSWORD}x`)).toBe('wrong password');
  });

  it.each([71, 72, 73])('never passes for a password of %i bytes hashed here', async (length) => {
    const encoders = factory({ algorithm: 'bcrypt', cost: 4, migrateFrom: ['bcrypt'] });
    const password = 'a'.repeat(length);
    const users = account(await encoders.getEncoder(User).encodePassword(password));
    for (const tail of ['a', 'bc', '\0a']) {
      expect(await outcome(encoders, users, password + tail)).toBe('wrong password');
    }
    expect(await outcome(encoders, users, password)).toBe('in');
  });
});

it('never takes a stored hash for a plaintext password', async () => {
  const md5 = digest('md5', 'pw');
  const stored = [
    ...HASHES.flatMap(([, hash]) => [hash, hash.slice(0, -1), `!${hash}`, `${hash} `]),
    ...[md5, md5.toUpperCase(), digest('sha1', 'pw', 'base64'), '!', '*', `!${'a'.repeat(40)}`],
  ];
  const others = [{ user: User, algorithm: 'sha1', migrateFrom: [MD5] }];
  for (const encoders of [
    factory(...others, { algorithm: 'plaintext', ignoreCase: true }),
    factory(...others, { algorithm: 'bcrypt', migrateFrom: [{ algorithm: 'plaintext' }] }),
  ]) {
    const accepted = [];
    for (const hash of [...stored, '$ecret!']) {
      if (await encoders.getEncoder({}).isPasswordValid(hash, hash)) accepted.push(hash);
    }
    expect(accepted).toEqual(['$ecret!']);
  }
});

const KEY = Buffer.alloc(32);
const v3 = (header: string, rest = 48) =>
  Buffer.concat([Buffer.from(`01${header}`, 'hex'), Buffer.alloc(rest)]).toString('base64');
it.each([
  `pbkdf2_sha256$2000000000$salt$${KEY.toString('base64')}`,
  `pbkdf2_sha256$0$salt$${KEY.toString('base64')}`,
  'pbkdf2_sha256$1000$salt$',
  'pbkdf2_sha256$1000$salt$AA==',
  `scrypt$4294967296$salt$8$1$${KEY.toString('base64')}`,
  `argon2$argon2id$v=19$m=4194304,t=9,p=1$${'A'.repeat(22)}$${'A'.repeat(43)}`,
  `bcrypt_sha256$$2b$31$${'e'.repeat(53)}`,
  `{scrypt}$ff0801$AAAA$${KEY.toString('base64')}`,
  '{pbkdf2}00',
  '{noop}pw',
  `pbkdf2:sha256:999999999$salt$${KEY.toString('hex')}`,
  `pbkdf2:nothing:1$salt$${KEY.toString('hex')}`,
  `scrypt:1000:8:1$salt$${KEY.toString('hex')}`,
  v3('00000001ffffffff00000010'),
  v3('000000010000000affffffff'),
  v3('000000090000000a00000010'),
  v3('000000010000000a00000010', 16),
])('refuses a malformed or absurd hash, with a log line: %s', async (hash) => {
  expect(await outcome(migrating(...ALL), account(hash), 'pw')).toBe(
    'the stored hash cannot be read',
  );
  expect(warnings).toEqual([expect.stringContaining('user "ann"')]);
  expect(warnings[0]).not.toContain(hash);
});

it('neither throws nor lets anyone in on a damaged hash', async () => {
  const encoder = migrating(...ALL).getEncoder(User);
  const cheap = HASHES.filter(
    ([format, hash]) => format !== 'aspnet' && !hash.startsWith('{pbkdf2'),
  );
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...cheap),
      fc.nat(),
      fc.constantFrom('', '$', '0', 'z', '=', '\0', 'é'),
      async ([, hash], place, char) => {
        const at = place % hash.length;
        return !(await encoder.isPasswordValid(
          hash.slice(0, at) + char + hash.slice(at + 1),
          'pw',
        ));
      },
    ),
    { seed: 4, numRuns: 1_000 },
  );
}, 30_000);

it.each<[object, object, boolean]>([
  [{ algorithm: 'bcrypt', cost: 4 }, { algorithm: 'bcrypt', cost: 5 }, true],
  [{ algorithm: 'bcrypt', cost: 5 }, { algorithm: 'bcrypt', cost: 4 }, false],
  [{ algorithm: 'argon2id', timeCost: 3 }, { algorithm: 'argon2id' }, false],
  [{ algorithm: 'argon2id' }, { algorithm: 'bcrypt', cost: 10 }, false],
  [{ algorithm: 'bcrypt', cost: 10 }, { algorithm: 'argon2id', memoryCost: 8 }, false],
  [{ algorithm: 'bcrypt', cost: 4 }, MD5, false],
  [MD5, { algorithm: 'plaintext' }, false],
])('upgrades %j to %j only if that is no weaker: %s', async (from, to, upgraded) => {
  const hash = await factory(from).getEncoder(User).encodePassword('pw');
  const users = account(hash);
  expect(await outcome(factory({ ...to, migrateFrom: [from] }), users, 'pw')).toBe('in');
  expect(users.row.password !== hash).toBe(upgraded);
});

it('spends a modern hash on a wrong password for a cheap one, as on an unknown name', async () => {
  const hash = jest.spyOn(Argon2Scheme.prototype, 'hash');
  const encoders = migrating(MD5);
  const users = account(digest('md5', 'pw'));
  expect(await outcome(encoders, users, 'x')).toBe('wrong password');
  expect(hash).toHaveBeenCalledTimes(1);
  expect(await outcome(encoders, users, 'x', 'eve')).toBe('no such user');
  expect(hash).toHaveBeenCalledTimes(2);
});

it.each<[unknown, RegExp]>([
  [['djnago'], /^encoders\[0\]\.migrateFrom\[0\]: .*Did you mean 'django'/],
  [['md5'], /write it as \{ algorithm: 'md5' \}/],
  [[{ algorithm: 'md5', user: User }], /belong on the entry/],
  [[{ algorithm: 'md5', iteration: 1 }], /Did you mean 'iterations'/],
  ['bcrypt', /expected a list/],
])('stops the start on migrateFrom: %j', (migrateFrom, message) => {
  expect(() => factory({ algorithm: 'argon2id', migrateFrom })).toThrow(message);
});
