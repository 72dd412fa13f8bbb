import type { OpenAPIObject } from '@nestjs/swagger';
import { type FirewallContext, startsSession } from '../../firewall/firewall-context.js';
import type { Endpoint } from '../../firewall/mechanism.js';
import type { OperationObject } from './operations.js';
import { addRefusals } from './refusals.js';

interface DescribedPath {
  readonly method: string;
  readonly path: string;
  readonly described: NonNullable<Endpoint['operation']>;
  readonly session: boolean;
}

const SECOND_STEP = {
  summary: 'Finish a login with a second factor',
  requestBody: {
    required: true,
    content: {
      'application/json': {
        schema: {
          type: 'object',
          required: ['code'],
          properties: {
            code: { type: 'string' },
            second_factor_token: { type: 'string', description: 'If the first step gave one.' },
          },
        },
      },
    },
  },
  responses: {
    200: { description: 'The answer of the login that this finishes.' },
    400: { description: 'The code is missing.' },
    401: { description: 'The code is wrong, or the login has expired.' },
    429: { description: 'Too many wrong codes.' },
  },
};

/** Adds the paths that mechanisms serve and describe. `omitted` is a prefix that paths leave out. */
export function addEndpoints(
  document: OpenAPIObject,
  firewalls: readonly FirewallContext[],
  omitted: string,
): void {
  for (const firewall of firewalls) {
    const { name, csrf, host } = firewall;
    for (const { method, path, described, session } of describedPaths(firewall)) {
      const operation = {
        operationId: `${name}_${method.toLowerCase()}${path}`.replace(/\W/g, '_'),
        tags: ['Authentication'],
        security: [],
        ...structuredClone(described),
      } as OperationObject;
      addRefusals(operation, false, !!host || (method === 'POST' && !!csrf && session));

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

function describedPaths({ mechanisms, secondStep }: FirewallContext): DescribedPath[] {
  const paths = mechanisms.flatMap(({ parts }) =>
    (parts.endpoints ?? []).flatMap(({ method, path, operation }) =>
      operation ? { method, path, described: operation, session: startsSession(parts) } : [],
    ),
  );
  // Without it, a user with a second factor could not finish a login that the document shows.
  if (!secondStep || paths.length === 0) return paths;
  const session = paths.some((it) => it.session);
  return [
    ...paths,
    { method: 'POST', path: secondStep.parts.checkPath, described: SECOND_STEP, session },
  ];
}
