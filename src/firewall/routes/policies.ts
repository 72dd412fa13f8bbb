import { Injectable } from '@nestjs/common';
import type { Exchange } from '../../http/exchange.js';
import type { RouteTemplate } from '../../http/route-template.js';
import type { FirewallContext } from '../firewall-context.js';
import { FirewallMap } from '../firewall-map.js';
import { type Client, policyMethod } from './area.js';
import type { Declaration } from './declarations.js';
import { AMBIGUOUS, OPEN, type Policy, WRONG_HOST } from './policy.js';

/** A policy that was settled at start, or the way to find it for a request. */
export type PolicySource =
  Policy | (((exchange: Exchange) => Policy) & { readonly typical: Policy });

/** Stand-ins for a parameter, where a policy is needed without a request. */
export const SAMPLES = ['1', 'x'];

export function policyFor(source: PolicySource, exchange: Exchange): Policy {
  return typeof source === 'function' ? source(exchange) : source;
}

/** Works out policies from the firewalls and the decorators. */
@Injectable()
export class Policies {
  constructor(private readonly firewalls: FirewallMap) {}

  compile(method: string, template: RouteTemplate, declared: Declaration): PolicySource {
    const pages = method === 'GET' && template.literal ? this.loginPageOwners(template.prefix) : [];
    if (pages.length > 0) return this.loginPage(pages, declared);

    const settled =
      declared.firewall === undefined
        ? this.firewalls.byArea.isSettled(method, template)
        : this.named(declared.firewall).host === undefined;
    const samples = (settled ? ['1'] : SAMPLES).map((value) =>
      this.find(method, [template.sample(value)], declared),
    );
    const typical = samples.find((it) => it.firewall) ?? samples[0]!;
    if (settled) return typical;
    return Object.assign(
      (exchange: Exchange) => this.find(method, template.fill(exchange.params), declared, exchange),
      { typical },
    );
  }

  /** The policy for all readings of one path. Without a `client`, any host is taken to fit. */
  find(method: string, paths: readonly string[], declared: Declaration, client?: Client): Policy {
    let firewall: FirewallContext | undefined;
    for (const path of paths) {
      const candidates =
        declared.firewall === undefined
          ? this.firewalls.byArea.matching(policyMethod(method), path)
          : [this.named(declared.firewall)];
      const match = candidates.find(({ host }) => !host || !client || host.test(client.hostname));
      if (!match && !declared.public && candidates.some((it) => it.secured)) return WRONG_HOST;
      if (!match?.secured) continue;
      if (firewall && firewall !== match) return AMBIGUOUS;
      firewall = match;
    }
    return firewall ? { firewall, public: declared.public } : OPEN;
  }

  private named(name: string): FirewallContext {
    const firewall = this.firewalls.find(name);
    if (!firewall) throw new Error(`@Firewall('${name}') ${this.firewalls.unknown(name)}`);
    return firewall;
  }

  private loginPageOwners(path: string): readonly FirewallContext[] {
    return this.firewalls.byLoginPath.get(path.toLowerCase()) ?? [];
  }

  /** The app's own login page is public, and belongs to the firewall that sends people there. */
  private loginPage(owners: readonly FirewallContext[], declared: Declaration): PolicySource {
    const chosen = declared.firewall === undefined ? owners : [this.named(declared.firewall)];
    const policy = (firewall?: FirewallContext): Policy =>
      firewall?.secured ? { firewall, public: true } : OPEN;
    const typical = policy(chosen[0]);
    if (!chosen[0]!.host) return typical;
    return Object.assign(
      ({ hostname }: Exchange) => policy(chosen.find(({ host }) => host?.test(hostname) ?? true)),
      { typical },
    );
  }
}
