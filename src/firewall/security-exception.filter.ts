import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { throwError } from 'rxjs';
import { AccessDeniedException } from '../errors/access-denied.exception.js';
import { AuthenticationException } from '../errors/authentication.exception.js';
import { exchangeOf } from '../http/exchanges.js';
import { json } from '../http/responses.js';
import { logError } from '../support/log.js';
import { serverError } from './server-error.js';
import { CrossOriginException, refuseForgery } from './steps/csrf.js';
import { askToLogIn, deny } from './steps/refuse.js';
import type { Transports } from './transports/registry.js';
import { Visit } from './visit.js';

type Refusal = AuthenticationException | AccessDeniedException;

/** Gives the firewall's usual answer to a refusal that a controller or a service throws. */
@Catch(AuthenticationException, AccessDeniedException)
export class SecurityExceptionFilter implements ExceptionFilter<Refusal> {
  constructor(private readonly transports: Transports) {}

  catch(error: Refusal, host: ArgumentsHost): unknown {
    const transport = this.transports.get(host.getType());
    if (transport) return transport.refuse(error, host);
    if (host.getType() === 'rpc') return throwError(() => error.getResponse());
    if (host.getType() !== 'http') return error;
    const [request, response] = host.getArgs<[object, object]>();
    const exchange = exchangeOf(request, response);
    return this.answer(error, Visit.of(request))
      .catch((cause: unknown) => {
        const fault = serverError(cause);
        return json(fault.getResponse(), fault.getStatus());
      })
      .then((answer) => exchange.send(answer))
      .catch((cause: unknown) => logError('A refusal could not be sent', cause));
  }

  private async answer(error: Refusal, visit: Visit | undefined): Promise<Response> {
    if (!visit) return json(error.getResponse(), error.getStatus());
    if (error instanceof CrossOriginException) return visit.explain(refuseForgery(visit));
    if (error instanceof AccessDeniedException) return visit.explain(await deny(visit, error));
    visit.notes?.push(`the handler threw ${error.name}: ${error.message}`);
    return visit.explain(await askToLogIn(visit, error));
  }
}
