import type { HttpException } from '@nestjs/common';
import { GraphQLError } from 'graphql';
import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import { describeRefusal } from '../../firewall/transports/describe-refusal.js';

/**
 * A refusal that is final, and holds only what the client may read. Whatever its status it is an
 * `AccessDeniedException`, so that the module's filter takes it ahead of the app's catch-all.
 */
export class Refusal extends AccessDeniedException {
  /** graphql-js reads these from an error that no filter has handled. */
  readonly extensions: Record<string, unknown>;
  readonly #answer: HttpException;

  constructor(answer: HttpException) {
    const { message, ...extensions } = describeRefusal(answer);
    super(message);
    this.#answer = answer;
    this.extensions = extensions;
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
