import type { Authentication } from '../../authentication/authentication.js';
import { Token, UsernamePasswordToken } from '../../authentication/token.js';
import {
  AuthenticationException,
  BadCredentialsException,
  INVALID_CREDENTIALS,
} from '../../errors/authentication.exception.js';
import { within } from '../../support/deadline.js';
import { areUsable, MAX_USERNAME_BYTES } from '../../users/credential-limits.js';
import type { InstalledMechanism } from '../firewall-context.js';
import type { LoginAttempt } from '../mechanism.js';
import type { Visit } from '../visit.js';

/** What is known of an attempt so far, for the report of its failure. */
interface Progress {
  username: string | undefined;
  secret?: unknown;
}

/** One mechanism's try: a login, a refusal, or undefined when the request has nothing for it. */
export async function authenticate(
  visit: Visit,
  mechanism: InstalledMechanism,
  attempt: LoginAttempt,
  perRequest = false,
): Promise<Authentication | AuthenticationException | undefined> {
  const progress: Progress = { username: attempt.username };
  try {
    // Where the name is known the throttle comes first, since `createToken` may check the password.
    return await throttled(visit, attempt.username, async () => {
      const claim = await createToken(visit, mechanism, attempt);
      if (!claim) return undefined;
      progress.secret = claim.credentials;
      // Only a password's token is sure to have a name for a name: another may have its key there.
      const guessed =
        claim instanceof UsernamePasswordToken && !attempt.username ? claim.username : undefined;
      progress.username ||= guessed;
      return throttled(visit, guessed, () => verify(visit, mechanism, claim, perRequest));
    });
  } catch (error) {
    if (!(error instanceof AuthenticationException)) throw error;
    (visit.failures ??= new Map()).set(mechanism, error);
    const reason = reasonOf(error, progress.secret);
    visit.notes?.push(`${mechanism.name}: ${reason}`);
    const username = progress.username?.slice(0, MAX_USERNAME_BYTES) ?? null;
    visit.emit('login_failure', { username, mechanism: mechanism.name, reason });
    return error;
  }
}

function throttled<T>(
  { exchange, firewall }: Visit,
  username: string | undefined,
  check: () => Promise<T>,
): Promise<T> {
  return username && firewall.throttle
    ? firewall.throttle.attempt(exchange.ip, username, check)
    : check();
}

async function createToken(
  visit: Visit,
  { name }: InstalledMechanism,
  attempt: LoginAttempt,
): Promise<Token | undefined> {
  const { exchange, firewall } = visit;
  exchange.readAmbient = false;
  const claim: unknown = await within(firewall.timeout, name, attempt.createToken());
  visit.ambient = exchange.readAmbient;
  if (claim === null || claim === undefined) {
    visit.notes?.push(`${name}: no credentials`);
    return undefined;
  }
  if (!(claim instanceof Token))
    throw new TypeError(`${name}: createToken must return a Token or null.`);
  if (
    claim instanceof UsernamePasswordToken &&
    !areUsable(claim.username, claim.credentials ?? '')
  ) {
    throw new BadCredentialsException('The credentials are malformed or too long.');
  }
  return claim;
}

async function verify(
  { exchange, firewall, notes }: Visit,
  mechanism: InstalledMechanism,
  claim: Token,
  perRequest: boolean,
): Promise<Authentication> {
  const secret = claim.credentials;
  const refused =
    notes &&
    ((name: string, error: AuthenticationException): void => {
      if (name !== mechanism.name) notes.push(`${name}: ${reasonOf(error, secret)}`);
    });
  const typed = !perRequest || claim instanceof UsernamePasswordToken;
  const login = await firewall.manager.authenticate(claim, mechanism, exchange, typed, refused);
  const step = perRequest && !mechanism.parts.skipSecondFactor ? firewall.secondStep : undefined;
  if (step && (await step.isRequired(login, exchange))) {
    // The same answer as for a wrong password, or this would be a way to test passwords.
    throw new BadCredentialsException(undefined, 0, {
      cause: 'the user has a second factor, which this mechanism cannot ask for',
    });
  }
  return login;
}

/** A failure's message, for logs. An app's message may quote the credentials. */
function reasonOf({ message, cause }: AuthenticationException, secret: unknown): string {
  const reason = typeof cause === 'string' ? `${message} (${cause})` : message;
  // To blank a chance match in a known text would give the secret away instead.
  if (typeof secret !== 'string' || secret.length < 4 || message === INVALID_CREDENTIALS)
    return reason;
  return reason.replaceAll(secret, '[credentials]');
}
