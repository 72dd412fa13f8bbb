import { ServiceUnavailableException } from '@nestjs/common';

/** Something that a decision needs is down or overloaded. The client gets a bare 503. */
export class UnavailableError extends ServiceUnavailableException {
  /** @param reason For the log only. */
  constructor(
    readonly reason: string,
    cause?: unknown,
  ) {
    super(undefined, { cause, description: 'Service Unavailable' });
  }
}
