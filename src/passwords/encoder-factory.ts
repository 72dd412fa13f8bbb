import { BadCredentialsException } from '../errors/authentication.exception.js';
import type { Class } from '../support/injectable.js';
import { logger } from '../support/log.js';
import { quote } from '../support/text.js';
import { withinLimits } from '../users/credential-limits.js';
import type { SecurityUser } from '../users/security-user.js';
import { orUnknown, type UserProvider } from '../users/user-provider.js';
import { createScheme } from './create-scheme.js';
import type { EncoderConfig } from './encoder-options.js';
import { Encoder, isHash } from './encoder.js';
import type { StoredHash } from './hash-scheme.js';
import type { PasswordEncoder } from './password-encoder.js';
import { Argon2Scheme } from './schemes/argon2.js';
import { covers } from './user-class.js';

/** Picks each user's password encoder, and checks a username and password. Inject it. */
export class EncoderFactory {
  private readonly byClass: { user: Class; encoder: Encoder }[] = [];
  private readonly fallback: Encoder | undefined;
  private readonly builtIn = new Encoder(new Argon2Scheme());
  /** The last hash seen from each provider, and from its class, for request-scoped providers. */
  private readonly decoys = new WeakMap<object, StoredHash>();

  constructor(configs: EncoderConfig[] = []) {
    for (const [index, config] of configs.entries()) {
      const scheme = createScheme(config);
      if (scheme.weak) {
        logger.warn(
          `encoders[${index}]: ${scheme.name}, as configured, is weak: stolen hashes are cheap to ` +
            'crack. Use argon2id with its defaults for new passwords.',
        );
      }
      const encoder = new Encoder(scheme);
      if (config.user) this.byClass.push({ user: config.user, encoder });
      else this.fallback ??= encoder;
    }
  }

  /**
   * The encoder for a user or a class of user: the first entry of `encoders` whose `user` class
   * matches, else the entry with no `user`, else argon2id.
   */
  getEncoder(user: object): PasswordEncoder {
    return this.encoderOf(user);
  }

  /**
   * Returns the user, or throws `BadCredentialsException`. An unknown name costs as much as a wrong
   * password. Any other error of the provider passes through. Account status is not checked here.
   */
  async verifyCredentials<U extends SecurityUser>(
    provider: UserProvider<U>,
    username: unknown,
    password: unknown,
  ): Promise<U> {
    if (typeof username !== 'string' || typeof password !== 'string') {
      throw new BadCredentialsException();
    }
    if (username === '' || password === '' || !withinLimits(username, password)) {
      throw new BadCredentialsException();
    }
    const user = await orUnknown(() => provider.loadUserByUsername(username));
    if (!user || !isHash(user.password)) {
      await this.hashInVain(provider, password);
      throw new BadCredentialsException();
    }
    const stored = this.encoderOf(user).read(user.password, user.salt, `user ${quote(username)}`);
    if (stored) this.decoys.set(provider, stored).set(kindOf(provider), stored);
    if (!(await stored?.matches(password))) throw new BadCredentialsException();
    return user;
  }

  private encoderOf(user: object): Encoder {
    const entry = this.byClass.find((it) => covers(it.user, user));
    return entry?.encoder ?? this.fallback ?? this.builtIn;
  }

  /**
   * Does the work of one check, so that timing does not reveal which accounts exist. A real hash is
   * the best decoy, since stored hashes may be cheaper or dearer than the configured ones.
   */
  private async hashInVain(provider: UserProvider, password: string): Promise<void> {
    const decoy = this.decoys.get(provider) ?? this.decoys.get(kindOf(provider));
    await (decoy ? decoy.matches(password) : this.likelyEncoder(provider).encodePassword(password));
  }

  private likelyEncoder(provider: UserProvider): Encoder {
    const entry = provider.supportsClass
      ? this.byClass.find((it) => provider.supportsClass?.(it.user))
      : this.fallback
        ? undefined
        : this.byClass[0];
    return entry?.encoder ?? this.fallback ?? this.builtIn;
  }
}

/** Object literals have no class of their own to share a decoy through. */
function kindOf(provider: object): object {
  const prototype = Object.getPrototypeOf(provider) as object | null;
  return prototype === null || Object.getPrototypeOf(prototype) === null ? provider : prototype;
}
