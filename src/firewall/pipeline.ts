import { type ExecutionContext, Injectable } from '@nestjs/common';
import { UnavailableError } from '../errors/unavailable.error.js';
import type { Exchange } from '../http/exchange.js';
import { failure } from '../http/responses.js';
import { logger } from '../support/log.js';
import { Reporter } from './reporter.js';
import { isUnconditional, type Policy } from './routes/policy.js';
import { serverError } from './server-error.js';
import { AccessCheck } from './steps/decide.js';
import { identify } from './steps/identify.js';
import { askToLogIn, deny } from './steps/refuse.js';
import { SubjectAnswer } from './subjects.js';
import { Visit } from './visit.js';

/** The steps of one request. */
@Injectable()
export class Pipeline {
  constructor(
    private readonly access: AccessCheck,
    private readonly reporter: Reporter,
  ) {}

  /** A response ends the request; undefined lets it through to its handler. */
  async enforce(
    exchange: Exchange,
    policy: Policy,
    context?: ExecutionContext,
  ): Promise<Response | undefined> {
    const { firewall, refusal } = policy;
    if (refusal) {
      const answer = failure(refusal.status, refusal.message);
      return this.reporter.explain(exchange, answer, [refusal.reason]);
    }
    if (!firewall) return undefined;
    const visit = Visit.enter(exchange, firewall);
    try {
      const answer = await this.steps(visit, policy, context);
      return answer && visit.explain(answer);
    } catch (error) {
      if (error instanceof SubjectAnswer) throw error.answer;
      if (error instanceof UnavailableError && !visit.identified && isUnconditional(policy)) {
        // This route does not need to know who is asking, so it outlives the store.
        logger.error(error.reason);
        visit.login = undefined;
        return undefined;
      }
      throw serverError(error);
    }
  }

  private async steps(
    visit: Visit,
    policy: Policy,
    context?: ExecutionContext,
  ): Promise<Response | undefined> {
    const answer = visit.identified ? undefined : await identify(visit, policy.public);
    if (answer) return answer;
    visit.identified = true;
    if (!visit.login && !policy.public) {
      visit.notes?.push(
        'a login is required',
        ...policy.rules.map((it) => `${it.label} asks for ${String(it.attribute)}`),
      );
      return askToLogIn(visit);
    }
    visit.demanded ||= !policy.public;
    const denial = await this.access.denial(visit, policy, context);
    return denial && deny(visit, denial);
  }
}
