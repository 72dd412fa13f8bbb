import { isRoleList } from '../../users/security-user.js';

/** Scopes from a list or from OAuth's space-separated string. Anything else grants none. */
export function scopesOf(value: unknown): readonly string[] {
  if (typeof value === 'string') return value.split(' ').filter(Boolean);
  return isRoleList(value) ? value : [];
}
