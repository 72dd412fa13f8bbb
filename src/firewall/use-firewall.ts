import { type INestApplication, Injectable } from '@nestjs/common';
import { SecurityConfigurationError } from '../errors/security-configuration.error.js';
import type { Exchange } from '../http/exchange.js';
import { PlatformHost } from '../http/platform-host.js';
import type { Gate } from '../http/platform.js';
import { decodeLeniently, readingsOf } from '../http/route-template.js';
import { Pipeline } from './pipeline.js';
import { UNDECLARED } from './routes/declarations.js';
import { Policies, policyFor } from './routes/policies.js';
import { AMBIGUOUS, OPEN, type Policy } from './routes/policy.js';
import { RouteTable } from './routes/route-table.js';
import type { Route } from './routes/route.js';
import { ServedPaths } from './served-paths.js';

// Routers and file servers disagree on where the path starts in any other request target.
const PLAIN_TARGET = /^(?:\/|\*$|https?:\/\/(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?(?:\/|$))/i;

/** The firewalls, for paths that are not Nest routes. */
@Injectable()
export class FirewallGate implements Gate {
  private started = false;
  private exempt: readonly string[] = [];
  /** Routes by their path as the router has it. */
  private readonly byPath = new Map<string, Route[]>();
  private readonly withParameters: Route[] = [];

  constructor(
    private readonly table: RouteTable,
    private readonly served: ServedPaths,
    private readonly policies: Policies,
    private readonly pipeline: Pipeline,
    private readonly host: PlatformHost,
  ) {}

  install(): void {
    if (this.started) {
      throw new SecurityConfigurationError(
        'Call useFirewall(app) before app.init() or app.listen().',
      );
    }
    this.host.platform!.installGate(this);
  }

  /** `exempt` are paths that a transport guards handler by handler. */
  start(exempt: readonly string[]): void {
    this.started = true;
    this.exempt = exempt;
    for (const { route } of this.table.listed) {
      this.byPath.set(route.path, [...(this.byPath.get(route.path) ?? []), route]);
      if (!route.template.literal) this.withParameters.push(route);
    }
  }

  isRouted(method: string, path: string): boolean {
    // A preflight for a route comes before, and in place of, the route's own method.
    const takes = (route: Route): boolean => method === 'OPTIONS' || route.takes(method);
    const plain = path.replace(/(.)\/$/, '$1');
    return (
      [plain, plain.toLowerCase()].some(
        (it) => this.isServed(method, it) || this.byPath.get(it)?.some(takes),
      ) || this.withParameters.some((route) => takes(route) && route.template.matches(path))
    );
  }

  isRoute(method: string, template: string): boolean {
    return (
      this.isServed(method, template) || !!this.byPath.get(template)?.some((it) => it.takes(method))
    );
  }

  async check(exchange: Exchange): Promise<Response | undefined> {
    return this.pipeline.enforce(exchange, this.policyOf(exchange));
  }

  /** A URL that is exactly a Nest route keeps that route's policy, whoever answers it. */
  private policyOf(exchange: Exchange): Policy {
    const { method, path } = exchange;
    const { originalUrl, url } = exchange.raw as { originalUrl?: string; url: string };
    if (!PLAIN_TARGET.test(originalUrl ?? url)) return AMBIGUOUS;
    if (this.isServed(method, path)) return OPEN;
    const route = this.byPath.get(path)?.find((it) => it.template.literal && it.takes(method));
    if (route) return policyFor(route.source(method), exchange);
    // Some routers end the path at a semicolon, and URL parsers take `//name` for a host.
    const paths = [path, path.replace(/^[/\\]{2,}[^/\\]*[/\\]?/, '/')];
    const spellings = new Set(paths.flatMap((it) => [it, it.split(';')[0]!]));
    const readings = [...spellings].flatMap((it) => readingsOf(decodeLeniently(it)));
    return this.policies.find(method, readings, UNDECLARED, exchange);
  }

  private isServed(method: string, path: string): boolean {
    const wanted = method === 'HEAD' ? 'GET' : method === 'OPTIONS' ? 'POST' : method;
    return (
      this.exempt.includes(path) ||
      this.served.paths.some((it) => it.path === path && it.method === wanted)
    );
  }
}

/**
 * Extends the firewalls to paths that are not Nest routes, such as Swagger UI and static files.
 * Call it in `main.ts`, before you mount those.
 */
export function useFirewall(app: INestApplication): void {
  app.get(FirewallGate).install();
}
