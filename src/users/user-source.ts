import { UnsupportedUserException } from '../errors/unsupported-user.exception.js';
import { andThen, type Awaitable, isThenable, recover } from '../support/awaitable.js';
import { within } from '../support/deadline.js';
import type { Class, RequestScope, Resolver } from '../support/injectable.js';
import { ChainUserProvider, originOf } from './chain-user-provider.js';
import { assertUser, type SecurityUser } from './security-user.js';
import { orUnknown, unknownOrThrow, type UserProvider } from './user-provider.js';
import { User } from './user.js';

/** What a stored record keeps in order to find its user again. */
export interface UserKey {
  readonly username: string;
  readonly id?: string | number;
  readonly roles: readonly string[];
}

export function keyOf({ username, id, roles }: SecurityUser): UserKey {
  return { username, id: typeof id === 'number' ? id : id?.toString(), roles };
}

/** One entry of the `providers` option. */
export class UserSource {
  /** The providers that hold users: this one, or the members of a chain. */
  readonly members: readonly UserSource[];
  private readonly label: string;

  constructor(
    readonly name: string,
    readonly resolve: Resolver<UserProvider>,
    private readonly timeout: number,
    members?: readonly UserSource[],
  ) {
    this.members = members ?? [this];
    this.label = `The user provider '${name}'`;
  }

  static chain(name: string, links: readonly UserSource[], timeout: number): UserSource {
    const members = [...new Set(links.flatMap((link) => link.members))];
    return new UserSource(name, (scope) => new ChainUserProvider(members, scope), timeout, members);
  }

  async load(username: string, scope?: RequestScope): Promise<SecurityUser | undefined> {
    const provider = await this.resolve(scope);
    return this.vet(
      await orUnknown(() =>
        within(this.timeout, this.label, provider.loadUserByUsername(username)),
      ),
    );
  }

  /** The user as they are now; undefined if they are gone, or the name is now someone else's. */
  refresh(key: UserKey, scope?: RequestScope): Awaitable<SecurityUser | undefined> {
    const found = recover(() => this.reload(key, this.resolve(scope)), unknownOrThrow);
    return andThen(found, (given) => {
      const user = this.vet(given);
      const same =
        key.id === undefined
          ? user?.username === key.username
          : user?.id?.toString() === `${key.id}`;
      return same ? user : undefined;
    });
  }

  member(name: string): UserSource | undefined {
    return this.members.find((it) => it.name === name);
  }

  /** The member that holds `user`. Records name it, so that two users of one name stay apart. */
  async holderOf(user: SecurityUser, scope?: RequestScope): Promise<UserSource | undefined> {
    if (this.members.length === 1) return this.members[0];
    const origin = originOf(user);
    if (origin && this.members.includes(origin)) return origin;
    return (await findHolder(this.members, user, scope))?.source;
  }

  /** What the provider's `supportsClass` says, if it has one. */
  async supports(user: SecurityUser, scope?: RequestScope): Promise<boolean | undefined> {
    return (await this.resolve(scope)).supportsClass?.(user.constructor as Class);
  }

  private reload(
    key: UserKey,
    provider: Awaitable<UserProvider>,
  ): Awaitable<SecurityUser | null | undefined> {
    if (isThenable(provider)) return provider.then(this.reload.bind(this, key));
    const { username, id, roles } = key;
    const user = provider.refreshUser
      ? provider.refreshUser(new User(username, null, [...roles], id === undefined ? {} : { id }))
      : provider.loadUserByUsername(username);
    return within(this.timeout, this.label, user);
  }

  private vet(user: SecurityUser | null | undefined): SecurityUser | undefined {
    if (user === null || user === undefined) return undefined;
    assertUser(user, this.label);
    return user;
  }
}

/**
 * Which of several providers holds a user object of unknown origin. It does not guess between two
 * that fit equally, since the wrong one would be another person's account.
 */
export async function findHolder(
  sources: readonly UserSource[],
  user: SecurityUser,
  scope?: RequestScope,
): Promise<{ source: UserSource; user: SecurityUser } | undefined> {
  const found: { source: UserSource; user: SecurityUser }[] = [];
  for (const source of sources) {
    try {
      const held = await source.refresh(keyOf(user), scope);
      if (held) found.push({ source, user: held });
    } catch (error) {
      if (sources.length === 1 || !(error instanceof UnsupportedUserException)) throw error;
    }
  }
  if (found.length <= 1) return found[0];
  const exact = found.filter((it) => user.password && it.user.password === user.password);
  if (exact.length === 1) return exact[0];
  throw new Error(
    `The providers ${found.map((it) => `'${it.source.name}'`).join(' and ')} each hold a user ` +
      'of this name. Pass the object that the provider gave, or give the providers supportsClass().',
  );
}
