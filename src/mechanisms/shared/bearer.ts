import * as v from 'valibot';
import { SecurityConfigurationError } from '../../errors/security-configuration.error.js';
import type { MechanismParts, SecurityScheme } from '../../firewall/mechanism.js';
import type { SecurityRequest } from '../../http/security-request.js';
import { httpToken, text } from '../../support/options.js';
import { type CredentialAuthenticator, refusal } from './credential.js';
import { realm } from './realm.js';

/** Where a token is read. Set one at most; the default is `Authorization: Bearer`. */
export interface BearerOptions {
  /** A header whose whole value is the token. */
  header?: string;
  /** A query parameter. URLs end up in logs and histories, so prefer a header. */
  query?: string;
  /** A cookie. Unsafe requests then get the CSRF check. */
  cookie?: string;
  /** For the `WWW-Authenticate` challenge. Default: none. */
  realm?: string;
}

export const bearerEntries = {
  header: v.optional(httpToken),
  query: v.optional(text),
  cookie: v.optional(httpToken),
  realm: v.optional(realm),
};

export const MAX_LENGTH = 8192;
const BEARER = /^bearer(?: +|$)/i;

export function readBearer(request: SecurityRequest): string | undefined {
  const header = request.header('authorization');
  const scheme = header === undefined ? null : BEARER.exec(header);
  return scheme ? header!.slice(scheme[0].length) : undefined;
}

function sourceOf(
  { header, query, cookie }: BearerOptions,
  bearerFormat: string | undefined,
): [(request: SecurityRequest) => string | null | undefined, SecurityScheme] {
  if (query) return [(it) => it.query.get(query), { type: 'apiKey', in: 'query', name: query }];
  if (cookie)
    return [(it) => it.cookie(cookie) || undefined, { type: 'apiKey', in: 'cookie', name: cookie }];
  if (header && header.toLowerCase() !== 'authorization') {
    return [(it) => it.header(header), { type: 'apiKey', in: 'header', name: header }];
  }
  return [readBearer, { type: 'http', scheme: 'bearer', ...(bearerFormat && { bearerFormat }) }];
}

/** A per-request mechanism for bearer tokens, with the answers of RFC 6750. */
export function bearerParts(
  config: BearerOptions,
  place: string,
  authenticator: CredentialAuthenticator,
  bearerFormat?: string,
): MechanismParts {
  if ([config.header, config.query, config.cookie].filter(Boolean).length > 1) {
    throw new SecurityConfigurationError(
      `${place}: set only one of header, query and cookie. To accept several, list the mechanism once for each.`,
    );
  }
  const [read, securityScheme] = sourceOf(config, bearerFormat);
  const challenge = (...fields: string[]): string =>
    `Bearer ${[...(config.realm ? [`realm=${config.realm}`] : []), ...fields].join(', ')}`.trim();
  return {
    authenticator: () => authenticator,
    securityScheme,
    skipSecondFactor: true,
    createToken(request) {
      const token = read(request);
      if (token === undefined || token === null) return null;
      if (token.length > MAX_LENGTH || !/^[!-~]+$/.test(token))
        throw refusal('the token is malformed or too long');
      return authenticator.claim(request, token);
    },
    challenge: (error) => (error ? challenge('error="invalid_token"') : challenge()),
    scopeChallenge: (scopes) =>
      challenge('error="insufficient_scope"', `scope="${scopes.join(' ')}"`),
  };
}
