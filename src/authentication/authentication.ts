import type { SecurityUser } from '../users/security-user.js';
import type { UserSource } from '../users/user-source.js';
import type { Token } from './token.js';

/** Who a request is, and how that is known. */
export interface Authentication {
  readonly token: Token;
  readonly user: SecurityUser;
  /** Where the user came from. An authenticator may make its own users. */
  readonly source: UserSource | undefined;
  /** The name of the mechanism that took the credentials. */
  readonly mechanism: string;
  /** When the credentials were given, in milliseconds since the epoch. */
  readonly at: number;
}
