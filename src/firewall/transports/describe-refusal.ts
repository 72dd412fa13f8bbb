import type { HttpException } from '@nestjs/common';
import { TooManyLoginAttemptsException } from '../../errors/authentication.exception.js';
import { isRecord } from '../../support/options.js';

const CODES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  429: 'TOO_MANY_REQUESTS',
  503: 'SERVICE_UNAVAILABLE',
};

export interface RefusalDescription {
  readonly code: string;
  readonly message: string;
  readonly retryAfter?: number;
}

/** What a client is told where there is no HTTP status to tell it. */
export function describeRefusal(refusal: HttpException): RefusalDescription {
  const body = refusal.getResponse();
  const message = isRecord(body) ? body.message : body;
  const status = refusal.getStatus();
  return {
    code: CODES[status] ?? (status < 500 ? 'BAD_REQUEST' : 'INTERNAL_SERVER_ERROR'),
    message: typeof message === 'string' ? message : 'Request refused.',
    ...(refusal instanceof TooManyLoginAttemptsException && { retryAfter: refusal.retryAfter }),
  };
}
