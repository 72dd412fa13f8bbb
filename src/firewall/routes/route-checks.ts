import { Injectable } from '@nestjs/common';
import { PlatformHost } from '../../http/platform-host.js';
import type { RouteTemplate } from '../../http/route-template.js';
import { FirewallMap } from '../firewall-map.js';
import type { PathPattern } from './path-pattern.js';
import { SAMPLES } from './policies.js';
import { type ListedRoute, RouteTable } from './route-table.js';

/** "Everything but", such as `^/(?!api)`, may be written to leave the prefix out. */
function excludesOnPurpose({ prefix, source }: PathPattern): boolean {
  return prefix.length <= 1 && /\(\?<?!/.test(source);
}

/** Finds the mistakes that show only when the firewalls meet the app's routes. */
@Injectable()
export class RouteChecks {
  constructor(
    private readonly firewalls: FirewallMap,
    private readonly table: RouteTable,
    private readonly host: PlatformHost,
  ) {}

  mistakes(): string[] {
    const hidden = this.firewalls.byArea
      .hidden()
      .map(
        ({ item, by }) =>
          `firewalls.${item.name}: '${by.name}' comes first and takes all its requests. Move ` +
          `'${item.name}' above it or, if it is joined by @Firewall only, set pattern: false.`,
      );
    return [...hidden, ...this.table.listed.flatMap((it) => this.mistakeOf(it) ?? [])];
  }

  private mistakeOf(listed: ListedRoute): string | undefined {
    const { name, declared } = listed.route;
    if (declared.firewall === undefined) return this.missedByPrefix(listed);
    if (this.firewalls.find(declared.firewall)) return undefined;
    return `${name}: @Firewall('${declared.firewall}') ${this.firewalls.unknown(declared.firewall)}`;
  }

  /** What patterns spell out for a route's first parameter: `root`, in `^/users/root`. */
  private valuesNamedFor({ literal, prefix }: RouteTemplate): string[] {
    // A catch-all would fit every pattern, also one for paths that are not Nest routes.
    if (literal || prefix.length <= 1) return [];
    const start = prefix.toLowerCase();
    return this.firewalls.byArea.items
      .map(({ area }) => area.pattern.prefix)
      .filter((it) => it.startsWith(start))
      .map((it) => it.slice(start.length).replace(/^\//, ''))
      .flatMap((rest) => [rest, rest.split('/')[0]!]);
  }

  private missedByPrefix({ route, discovered }: ListedRoute): string | undefined {
    if (route.declared.public) return undefined;
    const platform = this.host.platform!;
    const { byArea } = this.firewalls;
    for (const short of discovered.shortPaths) {
      const template = platform.parse(platform.normalize(short));
      for (const method of route.methods) {
        for (const value of [...SAMPLES, ...this.valuesNamedFor(template)]) {
          const meant = byArea.matching(method, template.sample(value))[0];
          if (!meant || excludesOnPurpose(meant.area.pattern)) continue;
          const [actual] = byArea.matching(method, route.template.sample(value));
          if (actual && byArea.items.indexOf(actual) <= byArea.items.indexOf(meant)) continue;
          return (
            `firewalls.${meant.name}: the pattern '${meant.area.pattern.source}' misses ` +
            `${route.name} only because its global prefix or version makes '${short}' into ` +
            `'${discovered.path}'. Patterns match the full path: put that part in the pattern, ` +
            'or mark the route with @Firewall or @Public().'
          );
        }
      }
    }
    return undefined;
  }
}
