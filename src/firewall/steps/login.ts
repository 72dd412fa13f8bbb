import type { Authentication } from '../../authentication/authentication.js';
import type { Token } from '../../authentication/token.js';
import {
  AuthenticationException,
  BadCredentialsException,
} from '../../errors/authentication.exception.js';
import { localPath, redirect } from '../../http/responses.js';
import { rememberFailure, takeTarget } from '../../session/login-state.js';
import { within } from '../../support/deadline.js';
import { type InstalledMechanism, loginPathOf, startsSession } from '../firewall-context.js';
import type { LoginAttempt } from '../mechanism.js';
import type { Visit } from '../visit.js';
import { authenticate } from './authenticate.js';
import { failureHook, successHook } from './hooks.js';
import { unauthorized } from './refuse.js';
import { startSession } from './start-session.js';

/** A login at one of a mechanism's endpoints. */
export async function login(
  visit: Visit,
  mechanism: InstalledMechanism,
  attempt: LoginAttempt,
): Promise<Response> {
  if (!mechanism.parts.login) {
    throw new TypeError(`${mechanism.name} calls context.login, so its setup must return 'login'.`);
  }
  const outcome = (await authenticate(visit, mechanism, attempt)) ?? new BadCredentialsException();
  return outcome instanceof AuthenticationException
    ? visit.explain(await fail(visit, mechanism, attempt, outcome))
    : succeed(visit, mechanism, attempt, outcome);
}

async function fail(
  visit: Visit,
  mechanism: InstalledMechanism,
  { username = '' }: LoginAttempt,
  error: AuthenticationException,
): Promise<Response> {
  const style = mechanism.parts.login!;
  const answer = await failureHook(visit, mechanism, error);
  if (style.kind === 'api') return answer ?? unauthorized(visit, error);
  if (!answer || answer.headers.has('location')) {
    const state = { error: error.publicMessage, lastUsername: username };
    rememberFailure(visit.exchange, visit.firewall.name, state);
  }
  return answer ?? redirect(style.failurePath ?? loginPathOf(style, visit.firewall));
}

async function succeed(
  visit: Visit,
  mechanism: InstalledMechanism,
  attempt: LoginAttempt,
  authentication: Authentication,
): Promise<Response> {
  const { exchange, firewall } = visit;
  const sessions = startsSession(mechanism.parts) ? firewall.sessions : undefined;
  if (sessions)
    await startSession(visit, authentication, firewall.rememberMe?.isWanted(exchange) ?? false);
  else visit.login = authentication;
  try {
    const answer = await welcome(visit, mechanism, attempt, authentication.token);
    visit.emit('login', {
      username: authentication.token.username,
      mechanism: mechanism.name,
      interactive: true,
    });
    return answer;
  } catch (error) {
    // A 500 must not leave a login behind.
    visit.login = undefined;
    await sessions?.end(exchange);
    throw error;
  }
}

async function welcome(
  visit: Visit,
  mechanism: InstalledMechanism,
  { targetPath }: LoginAttempt,
  token: Token,
): Promise<Response> {
  const { exchange, firewall } = visit;
  const style = mechanism.parts.login!;
  const answer = await successHook(visit, mechanism, token);
  if (style.kind === 'api')
    return answer ?? within(firewall.timeout, mechanism.name, style.respond(exchange, token));
  const remembered = takeTarget(exchange, firewall.name);
  return answer ?? redirect(localPath(targetPath) ?? remembered ?? style.defaultTargetPath);
}
