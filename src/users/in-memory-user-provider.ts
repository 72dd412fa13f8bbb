import { UsernameNotFoundException } from '../errors/authentication.exception.js';
import type { Class } from '../support/injectable.js';
import type { SecurityUser } from './security-user.js';
import type { UserProvider } from './user-provider.js';
import { parseUserRecords, type UserTable } from './user-records.js';
import { User } from './user.js';

/**
 * Users by name: a password hash, or an object of fields. `roles` defaults to `['ROLE_USER']`, and
 * fields of your own, such as `email`, are copied onto the user.
 */
export type UserRecords = Readonly<
  Record<string, string | (Partial<SecurityUser> & { readonly [field: string]: unknown })>
>;

/** A fixed list of users, in the shape of a users file. */
export class InMemoryUserProvider implements UserProvider<User> {
  readonly #users: UserTable;

  /** @param place What error messages call the list. */
  constructor(users: UserRecords, place = 'InMemoryUserProvider') {
    this.#users = parseUserRecords(users, place);
  }

  /** A new `User` at each call. Throws `UsernameNotFoundException` for an unknown name. */
  loadUserByUsername(username: string): User {
    const create = this.#users.get(username);
    if (!create) throw new UsernameNotFoundException();
    return create();
  }

  supportsClass(userClass: Class): boolean {
    return userClass === User;
  }
}
