import {
  type AuthenticationException,
  TooManyLoginAttemptsException,
} from '../../errors/authentication.exception.js';
import { accepts, failure, redirect } from '../../http/responses.js';
import { rememberFailure, rememberTarget } from '../../session/login-state.js';
import type { Visit } from '../visit.js';

/** The answer to a request that needs a login and has none. */
export function askToLogIn(visit: Visit, thrown?: AuthenticationException): Response {
  const { exchange, firewall } = visit;
  const failures = [...(visit.failures?.values() ?? [])];
  const error =
    thrown ?? failures.find((it) => it instanceof TooManyLoginAttemptsException) ?? failures[0];
  const { loginPath } = firewall;
  if (
    loginPath === undefined ||
    exchange.path === loginPath ||
    error instanceof TooManyLoginAttemptsException ||
    !accepts(exchange, 'text/html')
  ) {
    return unauthorized(visit, error);
  }
  if (exchange.method === 'GET') {
    rememberTarget(exchange, firewall.name, exchange.path + exchange.search);
  }
  if (thrown) {
    rememberFailure(exchange, firewall.name, { error: thrown.publicMessage, lastUsername: '' });
  }
  return redirect(loginPath);
}

/** A 401 with each mechanism's challenge, or a 429. */
export function unauthorized(visit: Visit, error: AuthenticationException | undefined): Response {
  const response = failure(error?.getStatus() ?? 401, error?.publicMessage);
  if (error instanceof TooManyLoginAttemptsException) {
    response.headers.set('retry-after', String(error.retryAfter));
    return response;
  }
  const challenges = visit.firewall.mechanisms.map((it) =>
    it.parts.challenge?.(visit.failures?.get(it)),
  );
  for (const challenge of new Set(challenges)) {
    if (challenge) response.headers.append('www-authenticate', challenge);
  }
  return response;
}

export function forbidden(): Response {
  return failure(403, 'Access denied.');
}
