import type { Authentication } from '../../authentication/authentication.js';
import type { Visit } from '../visit.js';

/** Starts a login's session, with remember-me if it is wanted and the firewall has it. */
export async function startSession(
  visit: Visit,
  login: Authentication,
  remember: boolean,
): Promise<void> {
  const { exchange, firewall } = visit;
  await firewall.secondStep?.cancel(exchange);
  if (firewall.rememberMe) {
    visit.login = await firewall.rememberMe.start(exchange, login, remember);
  } else {
    await firewall.sessions!.start(exchange, login);
    visit.login = login;
  }
}

/** Ends all that this browser holds for the firewall, and gives the name of whose it was. */
export async function endSession({ exchange, firewall }: Visit): Promise<string | undefined> {
  const owner = await firewall.sessions?.end(exchange);
  const remembered = await firewall.rememberMe?.forget(exchange);
  await firewall.secondStep?.cancel(exchange);
  return owner ?? remembered;
}
