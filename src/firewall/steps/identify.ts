import {
  AccountStatusException,
  AuthenticationException,
} from '../../errors/authentication.exception.js';
import type { Visit } from '../visit.js';
import { authenticate } from './authenticate.js';
import { csrfRefusal } from './csrf.js';
import { failureHook, successHook } from './hooks.js';

/**
 * Finds who the request is, from its session, a per-request mechanism or remember-me, and sets
 * `visit.login`. A response ends the request. Where a login is `optional`, hooks cannot end it.
 */
export async function identify(visit: Visit, optional: boolean): Promise<Response | undefined> {
  const { exchange, firewall } = visit;

  const resumed =
    (firewall.standIn && (await firewall.standIn(exchange))) ??
    (await firewall.sessions?.resume(exchange));
  if (typeof resumed === 'object') {
    const refusal = csrfRefusal(visit);
    if (!refusal) visit.login = resumed;
    return refusal;
  }

  if (firewall.sessions) visit.notes?.push(`session: ${resumed ?? 'none'}`);

  for (const mechanism of firewall.mechanisms) {
    const { parts } = mechanism;
    if (!parts.createToken) continue;
    const outcome = await authenticate(
      visit,
      mechanism,
      {
        createToken: () => parts.createToken!(exchange),
      },
      true,
    );
    if (!outcome) continue;

    if (outcome instanceof AuthenticationException) {
      const answer = visit.repeated ? undefined : await failureHook(visit, mechanism, outcome);
      if (answer && !optional) return answer;
      if (outcome instanceof AccountStatusException) return undefined;
      continue;
    }

    const refusal = visit.ambient ? csrfRefusal(visit) : undefined;
    if (refusal) return refusal;
    visit.mechanism = mechanism;
    visit.login = outcome;
    if (visit.repeated) return undefined;
    const answer = await successHook(visit, mechanism, outcome.token);
    visit.emit('login', {
      username: outcome.token.username,
      mechanism: mechanism.name,
      interactive: false,
    });
    if (answer) visit.notes?.push(`${mechanism.name}: its success hook answered`);
    return optional ? undefined : answer;
  }
  // Remember-me rotates its cookie, which a socket cannot be given.
  return exchange.socket ? undefined : firewall.rememberMe?.resume(visit);
}
