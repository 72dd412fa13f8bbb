/** Loose on purpose: a hash that is damaged, too costly or not configured is still no password. */
const SHAPES = [
  // crypt(3) and PHC strings
  /^\$(?:2[a-z]?|[1567PHSy]|apr1|argon2\w*|scrypt|pbkdf2[\w-]*|bcrypt[\w-]*|[\da-f]{5,6})\$/,
  // Django and Werkzeug
  /^(?:pbkdf2\w*|argon2|bcrypt\w*|scrypt|crypt|(?:unsalted_)?(?:md5|sha\d+)|plain)\$/,
  /^(?:pbkdf2|scrypt):[^$]*\$/,
  // Spring and LDAP
  /^\{(?:bcrypt|pbkdf2|scrypt|argon2|noop|ldap|crypt|s?md\d|s?sha)[^}]*\}/i,
  // ASP.NET Identity v2 and v3
  /^A[A-P][A-Za-z\d+/]{64}={0,2}$/,
  /^AQAAAA[A-Za-z\d+/]{12,}={0,2}$/,
];

/** What Django and Unix store for an account that must not log in by password. */
export function isUnusable(encoded: string): boolean {
  return /^(?:[!*]{1,2}|![A-Za-z\d]{40})$/.test(encoded);
}

export function looksLikeHash(encoded: string): boolean {
  return SHAPES.some((shape) => shape.test(encoded));
}
