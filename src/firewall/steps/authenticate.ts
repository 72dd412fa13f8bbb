import type { Authentication } from '../../authentication/authentication.js';
import { Token, UsernamePasswordToken } from '../../authentication/token.js';
import {
  AuthenticationException,
  BadCredentialsException,
} from '../../errors/authentication.exception.js';
import { within } from '../../support/deadline.js';
import { areUsable } from '../../users/credential-limits.js';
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
  try {
    exchange.readAmbient = false;
    const claim: unknown = await within(firewall.timeout, mechanism.name, attempt.createToken());
    if (claim === null || claim === undefined) return undefined;
    if (!(claim instanceof Token)) {
      throw new TypeError(`${mechanism.name}: createToken must return a Token or null.`);
    }
    if (
      claim instanceof UsernamePasswordToken &&
      !areUsable(claim.username, claim.credentials ?? '')
    ) {
      throw new BadCredentialsException('The credentials are malformed or too long.');
    }
    visit.ambient = exchange.readAmbient;
    return await firewall.manager.authenticate(claim, mechanism, exchange);
  } catch (error) {
    if (!(error instanceof AuthenticationException)) throw error;
    (visit.failures ??= new Map()).set(mechanism, error);
    return error;
  }
}
