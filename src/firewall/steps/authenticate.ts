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

/** One mechanism's try: a login, a refusal, or undefined when the request has nothing for it. */
export async function authenticate(
  visit: Visit,
  mechanism: InstalledMechanism,
  attempt: LoginAttempt,
): Promise<Authentication | AuthenticationException | undefined> {
  const { exchange, firewall } = visit;
  let { username } = attempt;
  let secret: unknown;
  try {
    exchange.readAmbient = false;
    const claim: unknown = await within(firewall.timeout, mechanism.name, attempt.createToken());
    if (claim === null || claim === undefined) {
      visit.notes?.push(`${mechanism.name}: no credentials`);
      return undefined;
    }
    if (!(claim instanceof Token)) {
      throw new TypeError(`${mechanism.name}: createToken must return a Token or null.`);
    }
    if (
      claim instanceof UsernamePasswordToken &&
      !areUsable(claim.username, claim.credentials ?? '')
    ) {
      throw new BadCredentialsException('The credentials are malformed or too long.');
    }
    secret = claim.credentials;
    // Another kind of token may have the key itself for a name.
    if (claim instanceof UsernamePasswordToken) username ??= claim.username;
    visit.ambient = exchange.readAmbient;
    const refused =
      visit.notes &&
      ((name: string, error: AuthenticationException) => {
        if (name !== mechanism.name) visit.notes!.push(`${name}: ${reasonOf(error, secret)}`);
      });
    return await firewall.manager.authenticate(claim, mechanism, exchange, refused);
  } catch (error) {
    if (!(error instanceof AuthenticationException)) throw error;
    (visit.failures ??= new Map()).set(mechanism, error);
    const reason = reasonOf(error, secret);
    visit.notes?.push(`${mechanism.name}: ${reason}`);
    visit.emit('login_failure', {
      username: username?.slice(0, MAX_USERNAME_BYTES) ?? null,
      mechanism: mechanism.name,
      reason,
    });
    return error;
  }
}

/** A failure's message, for logs. An app's message may quote the credentials. */
function reasonOf({ message, cause }: AuthenticationException, secret: unknown): string {
  const reason = typeof cause === 'string' ? `${message} (${cause})` : message;
  // To blank a chance match in a known text would give the secret away instead.
  if (typeof secret !== 'string' || secret.length < 4 || message === INVALID_CREDENTIALS)
    return reason;
  return reason.replaceAll(secret, '[credentials]');
}
