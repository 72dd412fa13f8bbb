import type { Authentication } from '../../authentication/authentication.js';
import type { Visit } from '../visit.js';

/** Starts a login's session, with remember-me if it is wanted and the firewall has it. */
export async function startSession(
  visit: Visit,
  login: Authentication,
  remember: boolean,
): Promise<void> {
  const { exchange, firewall } = visit;
  if (firewall.rememberMe) {
    visit.login = await firewall.rememberMe.start(exchange, login, remember);
  } else {
    await firewall.sessions!.start(exchange, login);
    visit.login = login;
  }
}
