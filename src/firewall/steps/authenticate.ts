import type { Authentication } from '../../authentication/authentication.js';
import { Token, UsernamePasswordToken } from '../../authentication/token.js';
import {
  AuthenticationException,
  BadCredentialsException,
  INVALID_CREDENTIALS,
} from '../../errors/authentication.exception.js';
import { andThen, type Awaitable, recover } from '../../support/awaitable.js';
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
export function authenticate(
  visit: Visit,
  mechanism: InstalledMechanism,
  attempt: LoginAttempt,
  perRequest = false,
): Awaitable<Authentication | AuthenticationException | undefined> {
  const progress: Progress = { username: attempt.username };
  const check = (): Awaitable<Authentication | undefined> =>
    andThen(createToken(visit, mechanism, attempt), (claim) => {
      if (!claim) return undefined;
      progress.secret = claim.credentials;
      // Only a password's token is sure to have a name for a name: another may have its key there.
      const guessed =
        claim instanceof UsernamePasswordToken && !attempt.username ? claim.username : undefined;
      progress.username ||= guessed;
      return throttled(visit, guessed, () => verify(visit, mechanism, claim, perRequest));
    });
  return recover(
    // Where the name is known the throttle comes first, since `createToken` may check the password.
    () => throttled(visit, attempt.username, check),
    (error) => noteFailure(visit, mechanism, progress, error),
  );
}

function noteFailure(
  visit: Visit,
  mechanism: InstalledMechanism,
  progress: Progress,
  error: unknown,
): AuthenticationException {
  if (!(error instanceof AuthenticationException)) throw error;
  (visit.failures ??= new Map()).set(mechanism, error);
  const reason = reasonOf(error, progress.secret);
  visit.notes?.push(`${mechanism.name}: ${reason}`);
  const username = progress.username?.slice(0, MAX_USERNAME_BYTES) ?? null;
  visit.emit('login_failure', { username, mechanism: mechanism.name, reason });
  return error;
}

function throttled<T>(
  { exchange, firewall }: Visit,
  username: string | undefined,
  check: () => Awaitable<T>,
): Awaitable<T> {
  return username && firewall.throttle
    ? firewall.throttle.attempt(exchange.ip, username, async () => check())
    : check();
}

function createToken(
  visit: Visit,
  { name }: InstalledMechanism,
  attempt: LoginAttempt,
): Awaitable<Token | undefined> {
  const { exchange, firewall } = visit;
  exchange.readAmbient = false;
  return andThen(within(firewall.timeout, name, attempt.createToken()), (claim) => {
    visit.ambient = exchange.readAmbient;
    return vet(visit, name, claim);
  });
}

function vet(visit: Visit, name: string, claim: unknown): Token | undefined {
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

function verify(
  { exchange, firewall, notes }: Visit,
  mechanism: InstalledMechanism,
  claim: Token,
  perRequest: boolean,
): Awaitable<Authentication> {
  const secret = claim.credentials;
  const refused =
    notes &&
    ((name: string, error: AuthenticationException): void => {
      if (name !== mechanism.name) notes.push(`${name}: ${reasonOf(error, secret)}`);
    });
  const typed = !perRequest || claim instanceof UsernamePasswordToken;
  const outcome = firewall.manager.authenticate(claim, mechanism, exchange, typed, refused);
  const step = perRequest && !mechanism.parts.skipSecondFactor ? firewall.secondStep : undefined;
  if (!step) return outcome;
  return andThen(outcome, async (login) => {
    if (!(await step.isRequired(login, exchange))) return login;
    // The same answer as for a wrong password, or this would be a way to test passwords.
    throw new BadCredentialsException(undefined, 0, {
      cause: 'the user has a second factor, which this mechanism cannot ask for',
    });
  });
}

/** A failure's message, for logs. An app's message may quote the credentials. */
function reasonOf({ message, cause }: AuthenticationException, secret: unknown): string {
  const reason = typeof cause === 'string' ? `${message} (${cause})` : message;
  // To blank a chance match in a known text would give the secret away instead.
  if (typeof secret !== 'string' || secret.length < 4 || message === INVALID_CREDENTIALS)
    return reason;
  return reason.replaceAll(secret, '[credentials]');
}
