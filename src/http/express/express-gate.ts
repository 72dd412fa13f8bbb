import { exchangeOf } from '../exchanges.js';
import type { Gate } from '../platform.js';
import type { ExpressApp, Layer, Middleware } from './express-types.js';

const BODY_PARSER = /^(?:json|urlencoded|raw|text)Parser$/;

/** Whether a layer is there to answer requests, rather than to prepare every one of them. */
function serves(layer: Layer): boolean {
  if (layer.handle.length > 3 || BODY_PARSER.test(layer.name)) return false;
  return !layer.slash || !!layer.handle.stack || /^(?:serveStatic|mounted_app)$/.test(layer.name);
}

/**
 * `useFirewall` on Express, which cannot tell in advance what will answer a request. A URL that
 * matches no Nest route is checked at once. One that does is left to the guard, and checked only
 * if something else, such as a static file of the same name, is about to answer it first.
 */
export class ExpressGate {
  private readonly entrance: Layer;
  private readonly seen = new WeakSet<Layer>();

  constructor(
    private readonly app: ExpressApp,
    private readonly gate: Gate,
  ) {
    const check = this.guarded((_request, _response, next) => next());
    app.use((request, response, next) =>
      gate.isRouted(request.method, exchangeOf(request, response).path)
        ? next()
        : check(request, response, next),
    );
    this.entrance = app.router.stack.at(-1)!;
  }

  /** Covers what has been registered since the last call, wherever `useFirewall` was called. */
  coverAll(): void {
    const { stack } = this.app.router;
    const fresh = stack.filter((layer) => !this.seen.has(layer));
    const at = stack.indexOf(this.entrance);
    const first = stack.findIndex(serves);
    if (first >= 0 && first < at) stack.splice(first, 0, ...stack.splice(at, 1));
    // A preflight carries no credentials, so CORS has to answer it before the gate sees it.
    const cors = stack.findIndex(({ name, slash }) => slash && name === 'corsMiddleware');
    const entrance = stack.indexOf(this.entrance);
    if (cors > entrance) stack.splice(entrance, 0, ...stack.splice(cors, 1));
    for (const layer of fresh) this.cover(layer);
  }

  /** Leaves alone what Nest has registered since: its middleware and its routes. */
  skipUpTo(last: number): void {
    for (const layer of this.app.router.stack.slice(0, last + 1)) this.seen.add(layer);
  }

  private cover(layer: Layer): void {
    if (this.seen.has(layer) || !serves(layer)) return;
    this.seen.add(layer);
    const { handle } = layer;
    if (handle.stack && layer.slash) {
      for (const inner of handle.stack) this.cover(inner);
    } else if (layer.name === 'serveStatic') {
      // Most requests that pass a file server are not for a file, so it is skipped, not refused.
      layer.handle = async (request, response, next) =>
        (await this.gate.check(exchangeOf(request, response)))
          ? next()
          : handle(request, response, next);
    } else {
      layer.handle = this.guarded(handle);
    }
  }

  private guarded(handle: Middleware): Middleware {
    return async (request, response, next) => {
      const exchange = exchangeOf(request, response);
      const refusal = await this.gate.check(exchange);
      return refusal ? exchange.send(refusal) : handle(request, response, next);
    };
  }
}
