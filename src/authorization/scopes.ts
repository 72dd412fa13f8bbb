import * as v from 'valibot';

export const SCOPE_PREFIX = 'SCOPE_';

/** RFC 6749's characters, which are also safe inside a quoted header value. */
export function isScope(text: string): boolean {
  return /^[!#-[\]-~]{1,200}$/.test(text);
}

/** A scope as an option names it. */
export const scopeName = v.pipe(
  v.string(),
  v.check(isScope, 'expected a scope: printable ASCII, without spaces, quotes or backslashes.'),
  v.check(
    (it) => !it.startsWith(SCOPE_PREFIX),
    "write 'read' to grant SCOPE_read: leave the prefix out.",
  ),
);
