import type { PathPattern } from './path-pattern.js';

/** The requests that a firewall or a rule is about. */
export interface Area {
  readonly pattern: PathPattern;
  readonly methods: readonly string[] | undefined;
  readonly host: RegExp | undefined;
}

/** What an area can ask of a request besides its method and path. */
export interface Client {
  readonly hostname: string;
}

/** HEAD runs the GET handler, so it must meet the GET policy. */
export function policyMethod(method: string): string {
  return method === 'HEAD' ? 'GET' : method;
}

export function dependsOnClient(area: Area): boolean {
  return area.host !== undefined;
}

/** True only if `earlier` takes every request that `later` would. */
export function hides(earlier: Area, later: Area): boolean {
  const { methods, host, pattern } = earlier;
  return (
    (!methods || (later.methods?.every((method) => methods.includes(method)) ?? false)) &&
    (!host || host.source === later.host?.source) &&
    pattern.covers(later.pattern)
  );
}
