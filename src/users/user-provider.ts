import { UsernameNotFoundException } from '../errors/authentication.exception.js';
import type { Awaitable } from '../support/awaitable.js';
import type { Class } from '../support/injectable.js';
import type { SecurityUser } from './security-user.js';
import type { User } from './user.js';

/** Finds users. Any error but the two named here is a server error, never a failed login. */
export interface UserProvider<U extends SecurityUser = SecurityUser> {
  /** For an unknown name, return null or throw `UsernameNotFoundException`. */
  loadUserByUsername(username: string): Awaitable<U | null | undefined>;

  /**
   * Reloads the user of a session, from the username, id and roles that it stored. Null ends the
   * session; `UnsupportedUserException` moves a chain on. The default loads by name.
   */
  refreshUser?(user: User): Awaitable<U | null | undefined>;

  /** True makes this the provider for a user of that class that is passed to `Security.login`. */
  supportsClass?(userClass: Class): boolean;
}

/** Runs a lookup, with both ways of saying "no such user" turned into undefined. */
export async function orUnknown<U>(
  lookup: () => Awaitable<U | null | undefined>,
): Promise<U | undefined> {
  try {
    return (await lookup()) ?? undefined;
  } catch (error) {
    if (error instanceof UsernameNotFoundException) return undefined;
    throw error;
  }
}
