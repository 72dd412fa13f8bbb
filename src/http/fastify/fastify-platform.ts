import { readBody } from '../body.js';
import type { Exchange, NativeRequest } from '../exchange.js';
import { exchangeOf } from '../exchanges.js';
import type { Gate, Platform, ServedPath } from '../platform.js';
import { type Parameter, RouteTemplate } from '../route-template.js';
import type { FastifyReply } from './fastify-exchange.js';

type FastifyRequest = NativeRequest & {
  readonly routeOptions: { readonly url?: string };
  readonly raw: { user?: unknown };
};

type Next = (error?: unknown) => void;

type Hook = (request: FastifyRequest, reply: FastifyReply, done: Next) => void;

export interface FastifyApp {
  register(plugin: (scope: FastifyApp, options: object, done: () => void) => void): unknown;
  route(options: {
    method: string;
    url: string;
    handler(request: FastifyRequest, reply: FastifyReply): Promise<unknown>;
  }): unknown;
  addHook(name: 'onRequest', hook: Hook): unknown;
  addContentTypeParser(
    type: string,
    parser: (request: FastifyRequest, stream: AsyncIterable<Buffer>) => Promise<unknown>,
  ): unknown;
}

/** Reads find-my-way's syntax: `:name`, `:name(regex)`, a last `:name?`, `*`, and `::` for a colon. */
function partsOf(route: string): (string | Parameter)[] {
  const parts: (string | Parameter)[] = [];
  for (let rest = route; rest !== '';) {
    const [whole, name] = /^(?:::|:([^(\-./?]*)|\*|[^:*]+)/.exec(rest)!;
    rest = rest.slice(whole.length);
    if (name === undefined) {
      parts.push(whole === '*' ? { name: '*', wildcard: true } : whole === '::' ? ':' : whole);
      continue;
    }
    parts.push({ name, wildcard: false });
    for (let depth = 0; rest !== '' && (depth > 0 || rest[0] === '(');) {
      depth += rest[0] === '(' ? 1 : rest[0] === ')' ? -1 : 0;
      rest = rest.slice(rest[0] === '\\' ? 2 : 1);
    }
  }
  return parts;
}

export class FastifyPlatform implements Platform {
  private gate?: Gate;
  private readonly checked = new WeakSet<object>();

  constructor(
    private readonly app: FastifyApp,
    private readonly use: (
      middleware: (request: object, response: object, next: Next) => void,
    ) => void,
  ) {}

  chosenRoute(request: NativeRequest): string {
    return (request as FastifyRequest).routeOptions.url!;
  }

  normalize(path: string): string {
    return path;
  }

  parse(route: string): RouteTemplate {
    const optional = /^(.*)(\/:[^/()]*)\?(\/?)$/.exec(route);
    const spellings = optional
      ? [optional[1]! + optional[3]! || '/', optional[1]! + optional[2]! + optional[3]!]
      : [route];
    return new RouteTemplate(spellings.map(partsOf));
  }

  serve(paths: readonly ServedPath[]): void {
    // A scope of their own keeps the fallback parser from the app's routes.
    this.app.register((scope, _options, done) => {
      scope.addContentTypeParser('*', (request, stream) =>
        readBody(stream, request.headers['content-type']),
      );
      for (const served of paths) {
        scope.route({
          method: served.method,
          url: served.path,
          async handler(request, reply) {
            const exchange = exchangeOf(request, reply);
            await exchange.send(await served.serve(exchange));
            return reply;
          },
        });
      }
      done();
    });
  }

  /** Middleware from `app.use` runs before any hook of ours could, so the gate is one too. */
  installGate(gate: Gate): void {
    if (this.gate) return;
    this.gate = gate;
    this.use((request, response, next) => {
      const exchange = exchangeOf(request, response);
      if (gate.isRouted(exchange.method, exchange.path)) return next();
      this.checked.add(request);
      pass(gate, exchange, next);
    });
  }

  /** The hook is added last, so that a CORS plugin has answered preflights before it runs. */
  ready(): void {
    const { gate } = this;
    if (!gate) return;
    this.app.addHook('onRequest', (request, reply, done) => {
      const route = request.routeOptions.url;
      if (route !== undefined && gate.isRoute(request.method, route)) return done();
      if (!this.checked.has(request.raw)) return pass(gate, exchangeOf(request, reply), done);
      request.user ??= request.raw.user;
      done();
    });
  }
}

function pass(gate: Gate, exchange: Exchange, next: Next): void {
  gate
    .check(exchange)
    .then((refusal) => (refusal ? exchange.send(refusal) : next()))
    .catch(next);
}
