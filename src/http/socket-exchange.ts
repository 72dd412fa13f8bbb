import { Exchange, type NativeRequest, type SocketMoment } from './exchange.js';

/** A socket's handshake, read again for each check. It has no response to write to. */
export class SocketExchange extends Exchange {
  /** `request` must be a new object each time: what a check finds is kept on it. */
  constructor(
    request: NativeRequest,
    override readonly socket: SocketMoment,
  ) {
    super(request);
  }

  protected getHeader(): undefined {
    return undefined;
  }

  protected setHeader(): never {
    throw new Error('A socket cannot set cookies. Log in and out over HTTP.');
  }

  protected end(): never {
    throw new Error('A socket has no HTTP response.');
  }
}
