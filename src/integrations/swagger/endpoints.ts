import type { OpenAPIObject } from '@nestjs/swagger';
import { type FirewallContext, startsSession } from '../../firewall/firewall-context.js';
import type { OperationObject } from './operations.js';
import { addRefusals } from './refusals.js';

/** Adds the paths that mechanisms serve and describe. `omitted` is a prefix that paths leave out. */
export function addEndpoints(
  document: OpenAPIObject,
  firewalls: readonly FirewallContext[],
  omitted: string,
): void {
  for (const { name, mechanisms, csrf, host } of firewalls) {
    for (const { parts } of mechanisms) {
      for (const { method, path, operation: described } of parts.endpoints ?? []) {
        if (!described) continue;
        const operation = {
          operationId: `${name}_${method.toLowerCase()}${path}`.replace(/\W/g, '_'),
          tags: ['Authentication'],
          security: [],
          ...structuredClone(described),
        } as OperationObject;
        addRefusals(
          operation,
          false,
          !!host || (method === 'POST' && !!csrf && startsSession(parts)),
        );

        const inside = path.startsWith(`${omitted}/`);
        // The document's servers then end in the prefix, which this path does not have.
        if (!inside && document.servers?.length) {
          operation.servers = document.servers.map((server) => {
            const url = server.url.replace(/\/$/, '');
            return url.endsWith(omitted)
              ? { ...server, url: url.slice(0, -omitted.length) || '/' }
              : server;
          });
        }
        const item = (document.paths[inside ? path.slice(omitted.length) : path] ??= {});
        item[method === 'GET' ? 'get' : 'post'] ??= operation;
      }
    }
  }
}
