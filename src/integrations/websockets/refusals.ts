import {
  type ArgumentsHost,
  Catch,
  type ExceptionFilter,
  type HttpException,
} from '@nestjs/common';
import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import { AuthenticationException } from '../../errors/authentication.exception.js';
import { describeRefusal } from '../../firewall/transports/describe-refusal.js';
import { transportOf } from '../../firewall/transports/registry.js';

const OPEN = 1;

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
    ...describeRefusal(refusal),
    ...(pattern !== undefined && { cause: { pattern } }),
  };
  if (client.readyState === undefined) client.emit('exception', data);
  else if (client.readyState === OPEN) client.send(JSON.stringify({ event: 'exception', data }));
}

/** Carries the guard's answer, whatever its status, past an app's catch-all filter. */
export class Refusal extends AccessDeniedException {
  constructor(readonly answer: HttpException) {
    super(describeRefusal(answer).message);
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
