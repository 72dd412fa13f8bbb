import type { ServerResponse } from 'node:http';
import { Exchange, type NativeRequest } from './exchange.js';

/** Writes to Node's own response, which is what Express has. */
export class NodeExchange extends Exchange {
  constructor(
    request: NativeRequest,
    private readonly response: ServerResponse,
  ) {
    super(request);
  }

  /** Express cuts `url` short inside a mounted middleware. */
  protected override get url(): string {
    return (this.raw as { originalUrl?: string }).originalUrl ?? this.raw.url;
  }

  protected getHeader(name: string): number | string | string[] | undefined {
    return this.response.getHeader(name);
  }

  protected setHeader(name: string, value: string | string[]): void {
    this.response.setHeader(name, value);
  }

  protected end(status: number, body: Buffer | undefined): void {
    this.response.statusCode = status;
    this.response.end(body);
  }
}
