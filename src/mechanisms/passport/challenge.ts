const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const PARAMETER = `${TOKEN}=(?:${TOKEN}|"(?:[ !#-[\\]-~]|\\\\[ -~])*")(?=,|$)`;
const CHALLENGE = new RegExp(`^${TOKEN}(?:$| ${PARAMETER}(?:, ?${PARAMETER})*)`);

/**
 * As much of a strategy's challenge as is well formed (RFC 9110, 11.3). Strategies paste the app's
 * messages into it unescaped, and some give a sentence in its place.
 */
export function safeChallenge(challenge: unknown): string | undefined {
  return typeof challenge === 'string' ? CHALLENGE.exec(challenge.slice(0, 1024))?.[0] : undefined;
}

/** The scheme of a challenge or of an Authorization header, in lower case. */
export function schemeOf(value: string): string {
  return value.split(' ', 1)[0]!.toLowerCase();
}
