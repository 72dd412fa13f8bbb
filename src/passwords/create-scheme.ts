import type { SchemeConfig } from './encoder-options.js';
import type { HashScheme } from './hash-scheme.js';
import { Argon2Scheme } from './schemes/argon2.js';
import { BcryptScheme } from './schemes/bcrypt.js';
import { DigestScheme, Pbkdf2Scheme, PlaintextScheme } from './schemes/legacy.js';
import { ScryptScheme } from './schemes/scrypt.js';

export function createScheme(config: SchemeConfig): HashScheme {
  switch (config.algorithm) {
    case 'argon2id':
      return new Argon2Scheme(config);
    case 'bcrypt':
      return new BcryptScheme(config.cost);
    case 'scrypt':
      return new ScryptScheme(config);
    case 'pbkdf2':
      return new Pbkdf2Scheme(config);
    case 'plaintext':
      return new PlaintextScheme(config.ignoreCase);
    default:
      return new DigestScheme(config);
  }
}
