import type { HttpException } from '@nestjs/common';
import { GraphQLError } from 'graphql';
import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import { TooManyLoginAttemptsException } from '../../errors/authentication.exception.js';
import { isRecord } from '../../support/options.js';

const CODES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  429: 'TOO_MANY_REQUESTS',
  503: 'SERVICE_UNAVAILABLE',
};

/**
 * A refusal that is final, and holds only what the client may read. Whatever its status it is an
 * `AccessDeniedException`, so that the module's filter takes it ahead of the app's catch-all.
 */
export class Refusal extends AccessDeniedException {
  /** graphql-js reads these from an error that no filter has handled. */
  readonly extensions: Record<string, unknown>;
  readonly #answer: HttpException;

  constructor(answer: HttpException) {
    const body = answer.getResponse();
    const message = isRecord(body) ? body.message : body;
    super(typeof message === 'string' ? message : 'Request refused.');
    this.#answer = answer;
    const status = answer.getStatus();
    this.extensions = {
      code: CODES[status] ?? (status < 500 ? 'BAD_REQUEST' : 'INTERNAL_SERVER_ERROR'),
      ...(answer instanceof TooManyLoginAttemptsException && { retryAfter: answer.retryAfter }),
    };
  }

  override getStatus(): number {
    return this.#answer.getStatus();
  }

  override getResponse(): object {
    return { statusCode: this.getStatus(), message: this.message };
  }

  /** Each server rewrites an `HttpException` in its own way, and leaves this alone. */
  toGraphQL(): GraphQLError {
    return new GraphQLError(this.message, { extensions: this.extensions });
  }
}
