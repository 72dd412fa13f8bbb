import type { Authentication } from '../authentication/authentication.js';
import { Token } from '../authentication/token.js';
import { AuthenticationException } from '../errors/authentication.exception.js';
import type { FirewallContext } from '../firewall/firewall-context.js';
import type { RequestScope } from '../support/injectable.js';
import { isRoleList, type SecurityUser } from '../users/security-user.js';

export function checkUser(user: SecurityUser | null, place: string): void {
  if (
    user === null ||
    (typeof user?.username === 'string' && user.username && isRoleList(user.roles))
  )
    return;
  throw new TypeError(
    `${place}: expected a user such as { username: 'alice', roles: ['ROLE_USER'] }, or null for nobody.`,
  );
}

/** A login without credentials. As with a session, an account that fails its checks is nobody. */
export async function standIn(
  firewall: FirewallContext,
  user: SecurityUser,
  scope: RequestScope,
  scopes: readonly string[] | null = null,
): Promise<Authentication | undefined> {
  const token = new Token(user, null, firewall.name, user.roles);
  token.scopes = scopes;
  try {
    await firewall.checks.check(user, token, scope);
  } catch (error) {
    if (error instanceof AuthenticationException) return undefined;
    throw error;
  }
  return { token, user, source: firewall.source, mechanism: 'actingAs', at: Date.now() };
}
