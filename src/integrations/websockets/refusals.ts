import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  type HttpException,
} from '@nestjs/common';
import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import {
  AuthenticationException,
  TooManyLoginAttemptsException,
} from '../../errors/authentication.exception.js';
import { transportOf } from '../../firewall/transports/registry.js';
import { isRecord } from '../../support/options.js';

const CODES: Record<number, string> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  429: 'TOO_MANY_REQUESTS',
  503: 'SERVICE_UNAVAILABLE',
};

const OPEN = 1;

/** What a client is told. */
export function describe(refusal: HttpException): { code: string; message: string } {
  const body = refusal.getResponse();
  const message = isRecord(body) ? body.message : body;
  const status = refusal.getStatus();
  return {
    code: CODES[status] ?? (status < 500 ? 'BAD_REQUEST' : 'INTERNAL_SERVER_ERROR'),
    message: typeof message === 'string' ? message : 'Request refused.',
    ...(refusal instanceof TooManyLoginAttemptsException && { retryAfter: refusal.retryAfter }),
  };
}

interface AnySocket {
  /** Only a `ws` socket has it. */
  readonly readyState?: number;
  send(text: string): unknown;
  emit(event: string, data: unknown): unknown;
}

/** Sends Nest's `exception` event, which Nest 11 itself does not deliver to a `ws` client. */
export function sendRefusal(socket: object, refusal: HttpException, pattern?: unknown): void {
  const client = socket as AnySocket;
  const data = {
    status: 'error',
    ...describe(refusal),
    ...(pattern !== undefined && { cause: { pattern } }),
  };
  if (client.readyState === undefined) client.emit('exception', data);
  else if (client.readyState === OPEN) client.send(JSON.stringify({ event: 'exception', data }));
}

/** Carries the guard's answer, whatever its status, past an app's catch-all filter. */
export class Refusal extends AccessDeniedException {
  constructor(readonly answer: HttpException) {
    super(describe(answer).message);
  }
}

/** Nest asks no global filter about a gateway, so this one is put on each message handler. */
@Catch(AuthenticationException, AccessDeniedException)
export class RefusalFilter implements ExceptionFilter<HttpException> {
  catch(error: HttpException, host: ArgumentsHost): void {
    const transport = transportOf(host);
    if (transport) transport.refuse(error, host);
    else sendRefusal(host.getArgByIndex(0), error instanceof Refusal ? error.answer : error);
  }
}
