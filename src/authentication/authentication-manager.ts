import {
  AccountStatusException,
  AuthenticationException,
  BadCredentialsException,
} from '../errors/authentication.exception.js';
import { within } from '../support/deadline.js';
import type { RequestScope } from '../support/injectable.js';
import { logger } from '../support/log.js';
import { assertUser, isRoleList } from '../users/security-user.js';
import type { UserProvider } from '../users/user-provider.js';
import type { AccountChecks } from './account-checks.js';
import type { Authentication } from './authentication.js';
import type { AuthenticatorRegistry, RegisteredAuthenticator } from './authenticator-registry.js';
import { Token } from './token.js';

const NO_PROVIDER: UserProvider = {
  loadUserByUsername() {
    throw new Error("An authenticator asked for a user, but the 'providers' option is empty.");
  },
};

/** Offers a token to each authenticator of one firewall. */
export class AuthenticationManager {
  constructor(
    private readonly firewall: string,
    private readonly registry: AuthenticatorRegistry,
    private readonly checks: AccountChecks,
    private readonly timeout: number,
  ) {}

  /** `typed` says whether someone gave the credentials just now, unlike a key that a program holds. */
  async authenticate(
    claim: Token,
    creator: RegisteredAuthenticator,
    scope: RequestScope,
    typed: boolean,
    onRefusal?: (name: string, error: AuthenticationException) => void,
  ): Promise<Authentication> {
    let creatorsFailure: AuthenticationException | undefined;
    let lastFailure: AuthenticationException | undefined;
    let token: Token | undefined;
    try {
      for (const entry of this.registry.of(this.firewall)) {
        try {
          token = await this.offer(claim, entry, scope);
        } catch (error) {
          if (!(error instanceof AuthenticationException)) throw error;
          if (error instanceof AccountStatusException) throw error;
          onRefusal?.(entry.name, error);
          lastFailure = error;
          if (entry === creator) creatorsFailure = error;
        }
        if (!token) continue;
        const user = token.user!;
        await this.checks.check(user, token, scope);
        // A token that stands for an earlier login is as old, and as strong, as that login.
        const { at, mfa } = Token.assuranceOf(token) ?? { at: typed ? Date.now() : 0 };
        return { token, user, source: entry.source, mechanism: creator.name, at, mfa };
      }
    } finally {
      claim.eraseCredentials();
      token?.eraseCredentials();
    }
    throw creatorsFailure ?? lastFailure ?? this.unsupported(creator);
  }

  private async offer(
    claim: Token,
    { name, resolve, source }: RegisteredAuthenticator,
    scope: RequestScope,
  ): Promise<Token | undefined> {
    const authenticator = await resolve(scope);
    const supported: unknown = authenticator.supportsToken(claim, this.firewall);
    if (!supported) return undefined;
    if (supported instanceof Promise) {
      supported.catch(() => undefined);
      throw new TypeError(`${name}: supportsToken must not be async.`);
    }
    const users = source ? await source.resolve(scope) : NO_PROVIDER;
    const token: unknown = await within(
      this.timeout,
      name,
      authenticator.authenticateToken(claim, users, this.firewall),
    );
    if (!(token instanceof Token) || !token.authenticated) {
      logger.warn(
        `${name}: authenticateToken gave no authenticated token, which counts as a refusal. ` +
          'To log in, return a token made with the user object and a list of roles.',
      );
      throw new BadCredentialsException();
    }
    assertUser(token.user, name);
    if (!isRoleList(token.roles)) throw new TypeError(`${name} gave roles that are not strings.`);
    return token;
  }

  private unsupported({ name }: RegisteredAuthenticator): AuthenticationException {
    logger.warn(`${name} created a token that no authenticator's supportsToken accepts.`);
    return new BadCredentialsException();
  }
}
