import type { AddressRanges } from './address-ranges.js';
import type { PathPattern } from './path-pattern.js';

/** The requests that a firewall or a rule is about. */
export interface Area {
  readonly pattern: PathPattern;
  readonly methods: readonly string[] | undefined;
  readonly host: RegExp | undefined;
  readonly ips?: AddressRanges | undefined;
}

/** What an area can ask of a request besides its method and path. */
export interface Client {
  readonly hostname: string;
  readonly ip: string;
}

/** HEAD runs the GET handler, so it must meet the GET policy. */
export function policyMethod(method: string): string {
  return method === 'HEAD' ? 'GET' : method;
}

export function dependsOnClient(area: Area): boolean {
  return area.host !== undefined || area.ips !== undefined;
}

/** Without a client, only an area that fits every client does. */
export function fitsClient(area: Area, client: Client | undefined): boolean {
  if (!dependsOnClient(area)) return true;
  return (
    !!client && (area.host?.test(client.hostname) ?? true) && (area.ips?.has(client.ip) ?? true)
  );
}

/** True only if `earlier` takes every request that `later` would. */
export function hides(earlier: Area, later: Area): boolean {
  const { methods, host, ips, pattern } = earlier;
  return (
    (!methods || (later.methods?.every((method) => methods.includes(method)) ?? false)) &&
    (!host || host.source === later.host?.source) &&
    (!ips || (later.ips?.ranges.every((range) => ips.ranges.includes(range)) ?? false)) &&
    pattern.covers(later.pattern)
  );
}
