import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { Exchange, NativeRequest } from '../http/exchange.js';
import { earlierExchange, exchangeOf, link } from '../http/exchanges.js';
import { PlatformHost } from '../http/platform-host.js';
import type { Awaitable } from '../support/awaitable.js';
import { Pipeline } from './pipeline.js';
import { policyFor } from './routes/policies.js';
import { OPEN, type Policy } from './routes/policy.js';
import { RouteTable } from './routes/route-table.js';
import { admitWithoutTransport } from './transports/backstop.js';
import { admitOnce, Transports } from './transports/registry.js';
import { Visit } from './visit.js';

/** `useFirewall` may have found the user already, in Fastify's middleware. */
function carryOver(exchange: Exchange, { firewall }: Policy): void {
  const other = exchange.state ? undefined : earlierExchange(exchange);
  const earlier = other && Visit.of(other);
  if (!earlier?.identified || earlier.firewall !== firewall) return;
  const { identified, ambient, failures, mechanism, login } = earlier;
  const found = { identified, ambient, failures, mechanism, login };
  Object.assign(Visit.enter(exchange, firewall), found);
}

/** The global guard. The module registers it, ahead of every other guard. */
@Injectable()
export class FirewallGuard implements CanActivate {
  /** @internal */
  constructor(
    private readonly routes: RouteTable,
    private readonly pipeline: Pipeline,
    private readonly host: PlatformHost,
    private readonly transports: Transports,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    if (context.getType() !== 'http') {
      const transport = this.transports.get(context.getType());
      return transport ? admitOnce(transport, context) : admitWithoutTransport(context);
    }
    const [request, response] = context.getArgs<[NativeRequest, object]>();
    const path = this.host.platform!.chosenRoute(request);
    const route = this.routes.find(context.getClass(), context.getHandler(), path);
    const source = route.source(request.method);
    if (source === OPEN && !route.declared.backstopped) {
      link(request, response);
      return true;
    }

    const exchange = exchangeOf(request, response);
    exchange.guarded = true;
    const policy = policyFor(source, exchange);
    carryOver(exchange, policy);
    const outcome = this.pipeline.enforce(exchange, policy, context);
    return outcome === undefined || conclude(exchange, outcome);
  }
}

async function conclude(
  exchange: Exchange,
  outcome: Awaitable<Response | undefined>,
): Promise<boolean> {
  const answer = await outcome;
  if (!answer) return true;
  await exchange.send(answer);
  // False or a throw would run the app's exception filters on a request that has its answer.
  // Nothing holds on to this promise, so it is collected with the request.
  return new Promise<never>(() => undefined);
}
