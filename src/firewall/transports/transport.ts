import type { ArgumentsHost, ExecutionContext, HttpException } from '@nestjs/common';
import type { RouteTemplate } from '../../http/route-template.js';
import type { Class } from '../../support/injectable.js';
import type { Declaration } from '../routes/declarations.js';
import type { Visit } from '../visit.js';

/** A resolver, a message handler or a gateway's handshake. */
export interface TransportHandler {
  readonly type: Class;
  /** The method's name. Undefined for a check of the class itself, such as a handshake. */
  readonly key: string | undefined;
  /** What the route table shows, such as `QUERY` and `/graphql#posts`. */
  readonly method: string;
  readonly label: string;
  /** What patterns are matched against, and for which HTTP method. */
  readonly path: string;
  /** For a `path` of which the client chooses a part. The handshake's `params` fill it in. */
  readonly template?: RouteTemplate;
  readonly httpMethod: 'GET' | 'POST';
  /** `path` without its global prefix, if it has one. */
  readonly shortPaths?: readonly string[];
  /** In place of what the decorators say. */
  readonly declared?: Declaration;
}

/** Brings the firewalls to a kind of handler that is not an HTTP route. */
export interface Transport {
  /** What `ExecutionContext.getType()` says. */
  readonly type: string;
  /** Called once, at start. It may throw a `SecurityConfigurationError`. */
  discover(): readonly TransportHandler[];
  /** HTTP paths that it guards handler by handler, and `useFirewall` must therefore let through. */
  readonly ownPaths?: readonly string[];
  /** Resolves to true, or rejects with the refusal in the transport's own form. */
  admit(context: ExecutionContext): boolean | Promise<boolean>;
  /** The visit that `admit` made for this call. */
  visitOf(context: ExecutionContext): Visit | undefined;
  /** What an exception filter does with a refusal that a handler threw. */
  refuse(error: HttpException, host: ArgumentsHost): unknown;
}
