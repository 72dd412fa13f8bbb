export const SCOPE_PREFIX = 'SCOPE_';

/** RFC 6749's characters, which are also safe inside a quoted header value. */
export function isScope(text: string): boolean {
  return /^[!#-[\]-~]{1,200}$/.test(text);
}
