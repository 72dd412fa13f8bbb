import type { Class } from '../support/injectable.js';

/** Whether `user`, an object or a class, is of the class `parent` or of a subclass. */
export function covers(parent: Class, user: object): boolean {
  if (typeof user !== 'function') return user instanceof parent;
  return user === parent || user.prototype instanceof parent;
}
