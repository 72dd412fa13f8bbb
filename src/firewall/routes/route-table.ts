import { Injectable } from '@nestjs/common';
import { PlatformHost } from '../../http/platform-host.js';
import type { Class } from '../../support/injectable.js';
import { declarationOf, keyOfHandler } from './declarations.js';
import { Policies } from './policies.js';
import { type DiscoveredRoute, RouteDiscovery } from './route-discovery.js';
import { Route } from './route.js';

export interface ListedRoute {
  readonly route: Route;
  readonly discovered: DiscoveredRoute;
}

/** The app's HTTP routes, and the lookup that the guard makes for each request. */
@Injectable()
export class RouteTable {
  listed: readonly ListedRoute[] = [];
  private readonly byHandler = new Map<Class, Map<object, Route[]>>();

  constructor(
    private readonly discovery: RouteDiscovery,
    private readonly policies: Policies,
    private readonly host: PlatformHost,
  ) {}

  build(): void {
    const { platform } = this.host;
    if (!platform) return;
    this.listed = this.discovery.discover().map((discovered) => {
      const { type, key, handler, method, path } = discovered;
      return { discovered, route: this.add(type, key, handler, method, platform.normalize(path)) };
    });
  }

  /**
   * `path` is the router's own word for the route that it chose. If discovery has missed it, it is
   * added, so that no policy ever rests on a guess about the router.
   */
  find(type: Class, handler: { readonly name: string }, path: string): Route {
    const routes = this.byHandler.get(type)?.get(handler);
    if (routes) for (const route of routes) if (route.path === path) return route;
    const key = routes?.[0]!.name.slice(type.name.length + 1) ?? keyOfHandler(type, handler);
    if (key === undefined) {
      throw new Error(
        `${type.name}: the handler of ${path} is no method of it, so its decorators are unknown.`,
      );
    }
    return this.add(type, key, handler, 'ALL', path);
  }

  private add(type: Class, key: string, handler: object, method: string, path: string): Route {
    const template = this.host.platform!.parse(path);
    const name = `${type.name}.${key}`;
    const route = new Route(name, method, path, template, declarationOf(type, key), this.policies);
    const handlers = this.byHandler.get(type) ?? new Map<object, Route[]>();
    this.byHandler.set(type, handlers.set(handler, [...(handlers.get(handler) ?? []), route]));
    return route;
  }
}
