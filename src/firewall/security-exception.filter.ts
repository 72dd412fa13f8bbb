import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { throwError } from 'rxjs';
import { AccessDeniedException } from '../errors/access-denied.exception.js';
import { AuthenticationException } from '../errors/authentication.exception.js';
import { exchangeOf } from '../http/exchanges.js';
import { json } from '../http/responses.js';
import { logError } from '../support/log.js';
import { CrossOriginException } from './steps/csrf.js';
import { askToLogIn, forbidden } from './steps/refuse.js';
import { Visit } from './visit.js';

type Refusal = AuthenticationException | AccessDeniedException;

/** Gives the firewall's usual answer to a refusal that a controller or a service throws. */
@Catch(AuthenticationException, AccessDeniedException)
export class SecurityExceptionFilter implements ExceptionFilter<Refusal> {
  catch(error: Refusal, host: ArgumentsHost): unknown {
    if (host.getType() === 'rpc') return throwError(() => error.getResponse());
    if (host.getType() !== 'http') return error;
    const [request, response] = host.getArgs<[object, object]>();
    return exchangeOf(request, response)
      .send(this.answer(error, Visit.of(request)))
      .catch((failure: unknown) => logError('A refusal could not be sent', failure));
  }

  private answer(error: Refusal, visit: Visit | undefined): Response {
    if (!visit || error instanceof CrossOriginException) {
      return json(error.getResponse(), error.getStatus());
    }
    if (error instanceof AuthenticationException) return askToLogIn(visit, error);
    return visit.login ? forbidden() : askToLogIn(visit);
  }
}
