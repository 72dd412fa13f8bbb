import { UnsupportedUserException } from '../errors/unsupported-user.exception.js';
import type { Awaitable } from '../support/awaitable.js';
import type { RequestScope } from '../support/injectable.js';
import type { SecurityUser } from './security-user.js';
import { CAN_UPGRADE, canUpgrade, orUnknown, type UserProvider } from './user-provider.js';
import type { UserSource } from './user-source.js';
import type { User } from './user.js';

const origins = new WeakMap<SecurityUser, UserSource>();

/** The member of a chain that gave this user. */
export function originOf(user: SecurityUser): UserSource | undefined {
  return origins.get(user);
}

/** Asks its members in order. An error stops it: the next one may know another user of that name. */
export class ChainUserProvider implements UserProvider {
  constructor(
    private readonly members: readonly UserSource[],
    private readonly scope: RequestScope | undefined,
  ) {}

  loadUserByUsername(username: string): Promise<SecurityUser | undefined> {
    return this.first((provider) => provider.loadUserByUsername(username));
  }

  refreshUser(user: User): Promise<SecurityUser | undefined> {
    return this.first((provider) =>
      provider.refreshUser
        ? provider.refreshUser(user)
        : provider.loadUserByUsername(user.username),
    );
  }

  /** Only the member that gave the user: another may have someone else of that name. */
  async upgradePassword(user: SecurityUser, newHash: string): Promise<void> {
    const provider = await originOf(user)?.resolve(this.scope);
    if (provider && (await canUpgrade(provider, user)))
      await provider.upgradePassword?.(user, newHash);
  }

  async [CAN_UPGRADE](user: SecurityUser): Promise<boolean> {
    const provider = await originOf(user)?.resolve(this.scope);
    return provider !== undefined && canUpgrade(provider, user);
  }

  private async first(
    ask: (provider: UserProvider) => Awaitable<SecurityUser | null | undefined>,
  ): Promise<SecurityUser | undefined> {
    for (const member of this.members) {
      const provider = await member.resolve(this.scope);
      try {
        const user = await orUnknown(() => ask(provider));
        if (!user) continue;
        origins.set(user, member);
        return user;
      } catch (error) {
        if (!(error instanceof UnsupportedUserException)) throw error;
      }
    }
    return undefined;
  }
}
