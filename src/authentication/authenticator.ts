import type { Awaitable } from '../support/awaitable.js';
import type { UserProvider } from '../users/user-provider.js';
import type { Token } from './token.js';

/** Turns a claim into an authenticated token. */
export interface Authenticator {
  /** True has `authenticateToken` called. Any mechanism of the firewall may have made the token. */
  supportsToken(token: Token, providerKey: string): boolean;

  /**
   * Returns a token made with a user and roles. An `AuthenticationException` refuses, and lets the
   * next authenticator try; an `AccountStatusException` refuses for all; any other error is a 500.
   */
  authenticateToken(
    token: Token,
    userProvider: UserProvider,
    providerKey: string,
  ): Awaitable<Token>;
}
