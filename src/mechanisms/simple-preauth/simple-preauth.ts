import type { Authenticator } from '../../authentication/authenticator.js';
import type { Token } from '../../authentication/token.js';
import type { Mechanism, MechanismOptions } from '../../firewall/mechanism.js';
import type { SecurityRequest } from '../../http/security-request.js';
import { andThen, type Awaitable } from '../../support/awaitable.js';
import { type Injected, nameOf } from '../../support/injectable.js';
import { injected } from '../../support/options.js';
import { defineMechanism } from '../shared/define.js';

/** Your own logic for credentials that come with every request. */
export interface SimplePreAuthenticator extends Authenticator {
  /** Null means "no credentials of mine here". An `AuthenticationException` is a failure. */
  createToken(request: SecurityRequest, providerKey: string): Awaitable<Token | null | undefined>;
}

/** Options of `simplePreauth`. */
export interface SimplePreauthOptions extends MechanismOptions {
  authenticator: Injected<SimplePreAuthenticator>;
}

/** Runs your own authenticator on each request that has no session. It never starts one. */
export function simplePreauth(options: SimplePreauthOptions): Mechanism {
  return defineMechanism({
    name: `simplePreauth(${nameOf(options?.authenticator)})`,
    options,
    entries: { authenticator: injected },
    injects: [options?.authenticator],
    setup(_config, context) {
      const authenticator = context.inject(options.authenticator, [
        'createToken',
        'supportsToken',
        'authenticateToken',
      ]);
      return {
        authenticator,
        users: 'optional',
        createToken: (request) =>
          andThen(authenticator(request), (it) => it.createToken(request, context.firewall)),
      };
    },
  });
}
