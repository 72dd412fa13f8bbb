import { hash as digest, scryptSync } from 'node:crypto';
import { jest } from '@jest/globals';
import * as bcrypt from '@node-rs/bcrypt';
import { BadCredentialsException } from '../../src/errors/authentication.exception.js';
import { EncoderFactory } from '../../src/passwords/encoder-factory.js';
import { type EncoderOptions, encodersSchema } from '../../src/passwords/encoder-options.js';
import { repeatInSlices } from '../../src/passwords/slices.js';
import { logger } from '../../src/support/log.js';
import { parseOptions } from '../../src/support/options.js';
import { InMemoryUserProvider } from '../../src/users/in-memory-user-provider.js';
import { User } from '../../src/users/user.js';
import { BcryptScheme } from '../../src/passwords/schemes/bcrypt.js';

const factory = (...entries: unknown[]) =>
  new EncoderFactory(parseOptions(encodersSchema, entries, 'encoders'));
const encoder = (entry: EncoderOptions) => factory(entry).getEncoder(User);

class Admin extends User {}

let warnings: string[];
beforeEach(() => {
  warnings = [];
  jest.spyOn(logger, 'warn').mockImplementation((line) => void warnings.push(line));
});
afterEach(() => void jest.restoreAllMocks());

describe.each<EncoderOptions>([
  { algorithm: 'argon2id' },
  { algorithm: 'bcrypt', cost: 4 },
  { algorithm: 'scrypt', cost: 1024 },
  { algorithm: 'sha512' },
  { algorithm: 'sha3-256', iterations: 2, encodeAsBase64: false },
  { algorithm: 'pbkdf2' },
  { algorithm: 'plaintext' },
])('$algorithm', (options) => {
  it.each(['pässword 🔑', 'a'.repeat(72), 'é'.repeat(2047), 'nul\0inside'])(
    'accepts the password and no near miss (%#)',
    async (password) => {
      const subject = encoder(options);
      const hash = await subject.encodePassword(password, 'salt');
      expect(await subject.isPasswordValid(hash, password, 'salt')).toBe(true);
      for (const wrong of [`${password}x`, password.slice(0, -1), password.slice(0, 3), hash]) {
        expect(await subject.isPasswordValid(hash, wrong, 'salt')).toBe(false);
      }
      expect(subject.needsRehash(hash)).toBe(false);
    },
  );

  it('refuses an empty or over-long password, and a missing hash', async () => {
    const subject = encoder(options);
    expect(await subject.isPasswordValid(await subject.encodePassword(''), '')).toBe(false);
    expect(await subject.isPasswordValid(null, 'x')).toBe(false);
    await expect(subject.encodePassword('x'.repeat(4097))).rejects.toThrow('4096 bytes');
  });
});

describe('known answers', () => {
  it('merges password and salt as Symfony does', async () => {
    const md5 = encoder({ algorithm: 'md5', iterations: 0, encodeAsBase64: false });
    expect(await md5.encodePassword('pw', 's')).toBe(digest('md5', 'pw{s}'));
    expect(await md5.encodePassword('pw', '0')).toBe(digest('md5', 'pw'));
    expect(await md5.isPasswordValid(digest('md5', 'pw').toUpperCase(), 'pw')).toBe(true);
    expect(await md5.isPasswordValid(digest('md5', 'pw{{}'), 'pw', '{')).toBe(false);
    await expect(md5.encodePassword('pw', '{')).rejects.toThrow('salt');
  });

  it('writes scrypt hashes that describe themselves', async () => {
    const hash = await encoder({ algorithm: 'scrypt', cost: 16 }).encodePassword('pw');
    const [, id, params, salt, key] = hash.split('$');
    expect([id, params]).toEqual(['scrypt', 'ln=4,r=8,p=3']);
    const expected = scryptSync('pw', Buffer.from(salt, 'base64'), 32, { N: 16, r: 8, p: 3 });
    expect(`${key}=`).toBe(expected.toString('base64'));
    expect(await encoder({ algorithm: 'scrypt' }).isPasswordValid(hash, 'pw')).toBe(true);
    expect(encoder({ algorithm: 'scrypt' }).needsRehash(hash)).toBe(true);
  });

  it('pre-hashes long bcrypt passwords as Symfony does, and refuses the pre-hash', async () => {
    const subject = encoder({ algorithm: 'bcrypt', cost: 4 });
    const password = 'long '.repeat(20);
    const preHash = digest('sha512', password, 'base64');
    const hash = await subject.encodePassword(password);
    expect(await bcrypt.verify(preHash, hash)).toBe(true);
    expect(await subject.isPasswordValid(hash, preHash)).toBe(false);
    expect(await subject.isPasswordValid(hash, preHash.slice(0, 72))).toBe(false);
  });
});

describe('an unreadable hash', () => {
  const tail = `$${'A'.repeat(22)}$${'A'.repeat(43)}`;
  it.each<[any, string]>([
    ['argon2id', 'not-a-hash'],
    ['argon2id', `$argon2id$v=19$m=999999999,t=1,p=1${tail}`],
    ['argon2id', `$argon2id$v=19$m=65536,t=999999,p=1${tail}`],
    ['argon2id', `$argon2id$v=19$m=1,t=0,p=0${tail}`],
    ['argon2id', `$argon2id$v=19$m=64,m=64,m=64${tail}`],
    ['bcrypt', `$2y$31$${'e'.repeat(53)}`],
    ['bcrypt', '$2y$10$short'],
    ['scrypt', `$scrypt$ln=40,r=8,p=1${tail}`],
    ['scrypt', `$scrypt$ln=16,r=1,p=1${tail}`],
    ['scrypt', `$scrypt$ln=4,r=0,p=1${tail}`],
    ['md5', 'not-a-hash'],
  ])('is a failed login, logged without the hash: %s %s', async (algorithm, hash) => {
    const encoders = factory({ algorithm });
    warnings.length = 0;
    const users = new InMemoryUserProvider({ ann: hash });
    await expect(encoders.verifyCredentials(users, 'ann', 'pw')).rejects.toThrow(
      BadCredentialsException,
    );
    expect(warnings).toEqual([expect.stringContaining('user "ann"')]);
    expect(warnings[0]).not.toContain(hash);
  });
});

describe('the encoders option', () => {
  it('gives argon2id with OWASP parameters by default', async () => {
    const hash = await new EncoderFactory().getEncoder({}).encodePassword('pw');
    expect(hash).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
    expect(encoder({ algorithm: 'argon2id', timeCost: 3 }).needsRehash(hash)).toBe(true);
  });

  it('picks by class, subclasses included, before the entry with no user', async () => {
    const encoders = factory(
      { algorithm: 'bcrypt', cost: 4 },
      { user: User, algorithm: 'plaintext' },
    );
    for (const user of [User, Admin, new Admin('a')]) {
      expect(await encoders.getEncoder(user).encodePassword('pw')).toBe('pw');
    }
    expect(await encoders.getEncoder({}).encodePassword('pw')).toMatch(/^\$2b\$04\$/);
  });

  it('warns once for each weak encoder, and for no default modern one', () => {
    for (const algorithm of ['argon2id', 'bcrypt', 'scrypt']) factory({ algorithm });
    factory({ user: User, algorithm: 'md5' }, { algorithm: 'bcrypt', cost: 4 });
    expect(warnings).toEqual([
      expect.stringContaining('encoders[0]: md5'),
      expect.stringContaining('encoders[1]: bcrypt'),
    ]);
  });

  it.each<[unknown[], RegExp]>([
    [[{ algorithm: 'bcrpyt' }], /^encoders\[0\]\.algorithm: .*Did you mean 'bcrypt'/],
    [[{}], /^encoders\[0\]\.algorithm: expected the name/],
    [['bcrypt'], /^encoders\[0\]: expected an object/],
    [[{ algorithm: 'md5', iteration: 1 }], /\.iteration: .*Did you mean 'iterations'/],
    [[{ algorithm: 'md5', user: undefined }], /\.user: .*circular import/],
    [[{ algorithm: 'pbkdf2', hashAlgorithm: 'sha-256' }], /Did you mean 'sha256'/],
    [[{ algorithm: 'bcrypt', cost: 31 }], /\.cost: .*from 4 to 16/],
    [[{ algorithm: 'scrypt', cost: 1000 }], /power of two/],
    [[{ algorithm: 'argon2id', timeCost: 9999 }], /memoryCost × timeCost/],
    [[{ algorithm: 'md5' }, { algorithm: 'bcrypt' }], /^encoders\[1\]: never used/],
    [
      [
        { user: User, algorithm: 'md5' },
        { user: Admin, algorithm: 'bcrypt' },
      ],
      /^encoders\[1\]: .*already covers Admin/,
    ],
  ])('stops the start on %j', (entries, message) => {
    expect(() => factory(...entries)).toThrow(message);
  });
});

describe('verifyCredentials', () => {
  it('returns the user for the right password only', async () => {
    const encoders = factory({ algorithm: 'plaintext' });
    const users = new InMemoryUserProvider({
      ann: { password: 'pw{s}', salt: 's' },
      bob: {},
      cy: '',
    });
    expect((await encoders.verifyCredentials(users, 'ann', 'pw')).username).toBe('ann');
    for (const [name, password, cause] of [
      ['ann', 'x', 'wrong password'],
      ['eve', 'pw', 'no such user'],
      ['bob', 'pw', 'the user has no password'],
      ['cy', '', 'the username or password is empty or too long'],
    ]) {
      await expect(encoders.verifyCredentials(users, name, password)).rejects.toEqual(
        new BadCredentialsException(undefined, 0, { cause }),
      );
    }
  });

  it.each<[unknown, unknown]>([
    [['ann'], 'pw'],
    ['ann', { $ne: '' }],
    ['ann', null],
    ['ann', ''],
    ['é'.repeat(161), 'pw'],
    ['ann', 'é'.repeat(2049)],
  ])('refuses bad input before any lookup (%#)', async (name, password) => {
    const loadUserByUsername = jest.fn(() => null);
    await expect(
      factory().verifyCredentials({ loadUserByUsername }, name, password),
    ).rejects.toThrow(BadCredentialsException);
    expect(loadUserByUsername).not.toHaveBeenCalled();
  });

  it("lets a provider's own error through", async () => {
    const down = new Error('Database is down');
    const users = { loadUserByUsername: () => Promise.reject(down) };
    await expect(factory().verifyCredentials(users, 'ann', 'pw')).rejects.toBe(down);
  });

  it('spends one hash on an unknown name, at the cost of the stored hashes once it has seen one', async () => {
    const work: string[] = [];
    const stored = await bcrypt.hash('pw', 4);
    const { read } = BcryptScheme.prototype;
    jest
      .spyOn(BcryptScheme.prototype, 'hash')
      .mockImplementation(async () => `${work.push('new')}`);
    jest.spyOn(BcryptScheme.prototype, 'read').mockImplementation(function (encoded) {
      const real = read.call(this, encoded);
      return { ...real, matches: (raw) => (work.push(encoded), real.matches(raw)) };
    });
    const encoders = factory({ algorithm: 'md5' }, { user: User, algorithm: 'bcrypt' });
    for (const [name, password] of [
      ['eve', 'pw'],
      ['ann', 'x'],
      ['eve', 'pw'],
      ['bob', 'pw'],
    ]) {
      // A new provider each time, as a request-scoped one is.
      const users = new InMemoryUserProvider({ ann: stored, bob: {} });
      await expect(encoders.verifyCredentials(users, name, password)).rejects.toThrow(
        BadCredentialsException,
      );
    }
    expect(work).toEqual(['new', stored, stored, stored]);
  });
});

it('runs at most one slice of digest work per turn of the event loop', async () => {
  let steps = 0;
  let done = false;
  const perTurn: number[] = [];
  const watch = () => {
    perTurn.push(steps);
    steps = 0;
    if (!done) setImmediate(watch);
  };
  setImmediate(watch);
  await Promise.all(Array.from({ length: 10 }, () => repeatInSlices(5_000, () => void steps++)));
  done = true;
  expect(perTurn.reduce((sum, count) => sum + count, steps)).toBe(50_000);
  expect(Math.max(...perTurn, steps)).toBeLessThanOrEqual(1_000);
});
