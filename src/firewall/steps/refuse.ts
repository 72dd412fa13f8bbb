import type { Authentication } from '../../authentication/authentication.js';
import type { AccessDeniedException } from '../../errors/access-denied.exception.js';
import {
  type AuthenticationException,
  TooManyLoginAttemptsException,
} from '../../errors/authentication.exception.js';
import { referringPath } from '../../http/origin-check.js';
import { accepts, failure, redirect } from '../../http/responses.js';
import { rememberFailure, rememberTarget } from '../../session/login-state.js';
import { within } from '../../support/deadline.js';
import { pageLogins } from '../firewall-context.js';
import type { Visit } from '../visit.js';
import { Denial } from './decide.js';
import { answerOf, discreet } from './hooks.js';

/** The answer to a request that needs a login and has none, or none that is good enough. */
export async function askToLogIn(
  visit: Visit,
  thrown?: AuthenticationException,
): Promise<Response> {
  const { exchange, firewall } = visit;
  const failures = [...(visit.failures?.values() ?? [])];
  const error =
    thrown ?? failures.find((it) => it instanceof TooManyLoginAttemptsException) ?? failures[0];
  if (error instanceof TooManyLoginAttemptsException) return unauthorized(visit, error);

  const entryPoint = await firewall.entryPoint?.(exchange);
  const custom = await answerOf(
    visit,
    'The entryPoint',
    entryPoint?.start(exchange, error && discreet(error)),
  );
  const { loginPath } = firewall;
  const browser =
    loginPath !== undefined && exchange.path !== loginPath && accepts(exchange, 'text/html');
  const answer =
    custom ?? (browser ? await toLoginPage(visit, loginPath, thrown) : unauthorized(visit, error));
  if (!browser || !answer.headers.has('location')) return answer;

  // A form cannot be sent again, so a step-up comes back to the page that it was on.
  const target =
    exchange.method === 'GET'
      ? exchange.path + exchange.search
      : visit.login && referringPath(exchange);
  if (target) rememberTarget(exchange, firewall.name, target);
  if (thrown)
    rememberFailure(exchange, firewall.name, { error: thrown.publicMessage, lastUsername: '' });
  return answer;
}

async function toLoginPage(
  { exchange, firewall }: Visit,
  loginPath: string,
  thrown: unknown,
): Promise<Response> {
  if (!thrown && firewall.secondStep?.isPending(exchange))
    return redirect(firewall.secondStep.parts.checkPath);
  const [only, ...others] = pageLogins(firewall.mechanisms);
  // An error needs the page to show on.
  const direct = others.length === 0 && !thrown ? only?.start?.(exchange) : undefined;
  return (await within(firewall.timeout, 'The start of a login', direct)) ?? redirect(loginPath);
}

/** The answer to a request that is not allowed: a 403, unless a login could mend that. */
export async function deny(visit: Visit, error: AccessDeniedException): Promise<Response> {
  const { exchange, firewall } = visit;
  if (needsLogin(visit, error)) return askToLogIn(visit);
  reportDenial(visit, error);

  const handler = await firewall.accessDeniedHandler?.(exchange);
  const custom = await answerOf(visit, 'The accessDeniedHandler', handler?.handle(exchange, error));
  if (custom) return custom;
  const response = failure(403, 'Access denied.');
  const challenge =
    error instanceof Denial &&
    error.remedy === 'scope' &&
    visit.mechanism?.parts.scopeChallenge?.(error.scopes);
  if (challenge) response.headers.set('www-authenticate', challenge);
  return response;
}

/** A 401 with each mechanism's challenge, or a 429. */
export function unauthorized(visit: Visit, error: AuthenticationException | undefined): Response {
  const response = failure(error?.getStatus() ?? 401, error?.publicMessage);
  if (error instanceof TooManyLoginAttemptsException) {
    response.headers.set('retry-after', String(error.retryAfter));
    return response;
  }
  const challenges = visit.firewall.mechanisms.map((it) =>
    it.parts.challenge?.(visit.failures?.get(it), visit.exchange),
  );
  for (const challenge of new Set(challenges)) {
    if (challenge) response.headers.append('www-authenticate', challenge);
  }
  return response;
}

/** Someone who has no second factor would only go round in circles. */
function isMendedByLogin({ remedy }: Denial, login: Authentication, { firewall }: Visit): boolean {
  if (remedy !== 'second factor') return remedy === 'login';
  return firewall.secondStep?.parts.isRequired((login.impersonator ?? login).user) ?? false;
}

function reasonOf(error: AccessDeniedException): string {
  return typeof error.cause === 'string' ? error.cause : error.message;
}

/** Notes the denial, and says whether a login, or another one, could mend it. */
export function needsLogin(visit: Visit, error: AccessDeniedException): boolean {
  const { login } = visit;
  visit.notes?.push(
    ...(error instanceof Denial ? error.lines : [`the app threw: ${reasonOf(error)}`]),
  );
  return !login || (error instanceof Denial && isMendedByLogin(error, login, visit));
}

export function reportDenial(visit: Visit, error: AccessDeniedException): void {
  visit.emit('access_denied', { username: visit.login!.token.username, reason: reasonOf(error) });
}
