import { AuthenticationException } from '../errors/authentication.exception.js';
import { andThen, type Awaitable, recover } from '../support/awaitable.js';
import type { RequestScope } from '../support/injectable.js';
import { logger } from '../support/log.js';
import { digest } from '../support/secrets.js';
import type { SecurityUser } from '../users/security-user.js';
import { keyOf, type UserKey, type UserSource } from '../users/user-source.js';
import type { AccountChecks } from './account-checks.js';
import type { Authentication } from './authentication.js';
import { PreAuthenticatedToken, UsernamePasswordToken } from './token.js';

/** A login as it is stored. This shape is part of every stored format that holds one. */
export interface Identity extends UserKey {
  readonly firewall: string;
  readonly provider: string;
  readonly mechanism: string;
  readonly at: number;
  readonly mfa?: boolean;
  /** Changes with the password. See `sealOf`. */
  readonly seal: string;
  /** The roles that the authenticator gave, where they are not the user's. */
  readonly granted?: readonly string[];
  readonly attributes?: Record<string, unknown>;
  readonly scopes?: readonly string[];
  readonly preAuthenticated?: true;
}

/**
 * Binds a record to the user's password hash. Only the client holds `secret`, so someone who reads
 * the store cannot test guesses against the seal.
 */
export function sealOf({ password, salt }: SecurityUser, secret: string): string {
  return digest(`${secret}\0${password ?? ''}\0${salt ?? ''}`);
}

function sameRoles(a: readonly string[], b: readonly string[]): boolean {
  return a.every((role) => b.includes(role)) && b.every((role) => a.includes(role));
}

/** What would refuse a login, from the provider or from the checks, also ends one. */
function whyEnded(error: unknown): string {
  if (error instanceof AuthenticationException) return error.message;
  throw error;
}

/** Turns one firewall's logins into something to store, and back while they still hold. */
export class Identities {
  constructor(
    private readonly firewall: string,
    private readonly sources: ReadonlyMap<string, UserSource>,
    readonly checks: AccountChecks,
    /** Whether the firewall asks this user for a second factor. */
    readonly needsSecondFactor: (user: SecurityUser) => boolean,
  ) {}

  async capture(login: Authentication, secret: string, scope?: RequestScope): Promise<Identity> {
    const { token, user, mechanism, at, mfa } = login;
    const source = await login.source?.holderOf(user, scope);
    if (!source) {
      throw new Error(`${mechanism} gave a user whom no provider holds, so the login cannot last.`);
    }
    // An authenticator may hand over a copy without the hash. Where the hash is there it is used,
    // since a reload could pick up a password that was set after this one was checked.
    const held = user.password ? user : ((await source.refresh(keyOf(user), scope)) ?? user);
    return {
      firewall: this.firewall,
      provider: source.name,
      ...keyOf(held),
      mechanism,
      at,
      mfa,
      seal: sealOf(held, secret),
      granted: sameRoles(token.roles, held.roles) ? undefined : token.roles,
      attributes: Object.keys(token.attributes).length > 0 ? token.attributes : undefined,
      scopes: token.scopes ?? undefined,
      preAuthenticated: token instanceof UsernamePasswordToken ? undefined : true,
    };
  }

  /** The login with its user refreshed, or why it has ended. A provider's failure is thrown. */
  restore(
    identity: Identity,
    secret: string,
    scope?: RequestScope,
  ): Awaitable<Authentication | string> {
    const checked = (login: Authentication | string): Awaitable<Authentication | string> =>
      typeof login === 'string'
        ? login
        : andThen(this.checks.check(login.user, login.token, scope), () => login);
    return recover(() => andThen(this.reload(identity, secret, scope), checked), whyEnded);
  }

  /** Like `restore`, without the account checks. */
  reload(
    identity: Identity,
    secret: string,
    scope?: RequestScope,
  ): Awaitable<Authentication | string> {
    const source = this.sources.get(identity.provider);
    return andThen(source?.refresh(identity, scope), (user) =>
      this.rebuild(identity, secret, source, user),
    );
  }

  private rebuild(
    identity: Identity,
    secret: string,
    source: UserSource | undefined,
    user: SecurityUser | undefined,
  ): Authentication | string {
    if (!user) return 'the user no longer exists';
    if (sealOf(user, secret) !== identity.seal) {
      if (user.password === undefined) {
        logger.warn(
          `The user provider '${identity.provider}' refreshed a user without the 'password' that ` +
            'they had at login. That counts as a change of password, and ends the login.',
        );
      }
      return 'the password has changed';
    }
    if (identity.granted && !sameRoles(identity.roles, user.roles)) return 'the roles have changed';

    const Kind = identity.preAuthenticated ? PreAuthenticatedToken : UsernamePasswordToken;
    const token = new Kind(user, null, this.firewall, identity.granted ?? user.roles);
    // Copies, since other requests may share the identity.
    if (identity.attributes) token.attributes = structuredClone(identity.attributes);
    if (identity.scopes) token.scopes = [...identity.scopes];
    return {
      token,
      user,
      source,
      mechanism: identity.mechanism,
      at: identity.at,
      mfa: identity.mfa,
    };
  }
}
