import { UnavailableError } from '../errors/unavailable.error.js';
import type { Exchange } from '../http/exchange.js';
import { failure } from '../http/responses.js';
import { logger } from '../support/log.js';
import type { Policy } from './routes/policy.js';
import { serverError } from './server-error.js';
import { identify } from './steps/identify.js';
import { askToLogIn } from './steps/refuse.js';
import { Visit } from './visit.js';

/** The steps of one request. A response ends it; undefined lets it through to its handler. */
export async function enforce(exchange: Exchange, policy: Policy): Promise<Response | undefined> {
  if (policy.refusal) return failure(policy.refusal.status, policy.refusal.message);
  if (!policy.firewall) return undefined;
  const visit = Visit.enter(exchange, policy.firewall);
  try {
    const answer = visit.identified ? undefined : await identify(visit, policy.public);
    if (answer) return answer;
    visit.identified = true;
    return visit.login || policy.public ? undefined : askToLogIn(visit);
  } catch (error) {
    visit.login = undefined;
    if (!(error instanceof UnavailableError && policy.public)) throw serverError(error);
    // A public route does not need to know who is asking, so it outlives the store.
    logger.error(error.reason);
    return undefined;
  }
}
