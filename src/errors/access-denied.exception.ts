import { HttpException } from '@nestjs/common';

/**
 * Refuses an action: a 403 for a user, the way to log in for anyone else. The message is for your
 * logs and handlers; the client reads "Access denied."
 */
export class AccessDeniedException extends HttpException {
  constructor(message = 'Access denied.', options?: { cause?: unknown }) {
    super(message, 403, options);
  }

  override getResponse(): object {
    return { statusCode: 403, message: 'Access denied.', error: 'Forbidden' };
  }
}
