export const MAX_USERNAME_BYTES = 320;
export const MAX_PASSWORD_BYTES = 4096;

/** Checked before any lookup or hash, so that a huge value costs nothing. */
export function withinLimits(username: string, password: string): boolean {
  return (
    Buffer.byteLength(username) <= MAX_USERNAME_BYTES &&
    Buffer.byteLength(password) <= MAX_PASSWORD_BYTES
  );
}

/** Whether they are worth a lookup. A NUL is refused because SQL databases fail on it. */
export function areUsable(username: string, password: unknown): boolean {
  return (
    typeof password === 'string' &&
    username !== '' &&
    !username.includes('\0') &&
    withinLimits(username, password)
  );
}
