import type { ServerResponse } from 'node:http';
import { Exchange, type NativeRequest } from './exchange.js';
import { FastifyExchange, type FastifyReply } from './fastify/fastify-exchange.js';
import { NodeExchange } from './node-exchange.js';

const RESPONSE = Symbol('response');
const EXCHANGE = Symbol('exchange');

interface Carrier extends NativeRequest {
  res?: object;
  [RESPONSE]?: object;
  [EXCHANGE]?: Exchange;
}

/** Notes a request's response, which a Fastify request has no way to reach. */
export function link(request: object, response: object): void {
  (request as Carrier)[RESPONSE] = response;
}

export function isLinked(request: object): boolean {
  return (request as Carrier)[RESPONSE] !== undefined;
}

/** The one exchange of a `SecurityRequest`, an Express request or a Fastify request. */
export function exchangeOf(request: object, response?: object): Exchange {
  if (request instanceof Exchange) return request;
  const carrier = request as Carrier | undefined;
  const known = carrier?.[EXCHANGE];
  if (known) return known;
  response ??= carrier?.[RESPONSE] ?? carrier?.res;
  if (!carrier || !response) {
    throw new TypeError('Expected the request of a Nest route: pass what @Req() gives.');
  }
  return (carrier[EXCHANGE] =
    'setHeader' in response
      ? new NodeExchange(carrier, response as ServerResponse)
      : new FastifyExchange(carrier, response as FastifyReply));
}
