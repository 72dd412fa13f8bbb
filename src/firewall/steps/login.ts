import type { Authentication } from '../../authentication/authentication.js';
import type { Token } from '../../authentication/token.js';
import {
  AuthenticationException,
  BadCredentialsException,
} from '../../errors/authentication.exception.js';
import { accepts, json, localPath, redirect } from '../../http/responses.js';
import { rememberFailure, takeTarget } from '../../session/login-state.js';
import type { Ending } from '../../session/session-record.js';
import { within } from '../../support/deadline.js';
import { type InstalledMechanism, loginPathOf, startsSession } from '../firewall-context.js';
import type { LoginAttempt } from '../mechanism.js';
import type { Visit } from '../visit.js';
import { authenticate } from './authenticate.js';
import { failureHook, successHook } from './hooks.js';
import { unauthorized } from './refuse.js';
import { endSession, startSession } from './browser-session.js';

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
  if (outcome instanceof AuthenticationException)
    return visit.explain(await fail(visit, mechanism, attempt, outcome));

  const { exchange, firewall } = visit;
  const ending: Ending = {
    mechanism: firewall.mechanisms.indexOf(mechanism),
    session: startsSession(mechanism.parts),
    page: mechanism.parts.login.kind === 'page',
    remember: firewall.rememberMe?.isWanted(exchange) ?? false,
    targetPath: localPath(attempt.targetPath),
  };
  return (await firewall.secondStep?.isRequired(outcome, exchange))
    ? firewall.secondStep!.begin(visit, outcome, ending)
    : succeed(visit, mechanism, outcome, ending);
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

/** Ends a login of which nothing more is asked. `Security.login` has no mechanism. */
export async function succeed(
  visit: Visit,
  mechanism: InstalledMechanism | undefined,
  login: Authentication,
  ending: Ending,
): Promise<Response> {
  if (ending.session) await startSession(visit, login, ending.remember);
  else visit.login = login;
  try {
    const answer = await welcome(visit, mechanism, ending, login.token);
    visit.emit('login', {
      username: login.token.username,
      mechanism: login.mechanism,
      interactive: true,
    });
    return answer;
  } catch (error) {
    // A 500 must not leave a login behind.
    visit.login = undefined;
    if (ending.session) await endSession(visit);
    throw error;
  }
}

async function welcome(
  visit: Visit,
  mechanism: InstalledMechanism | undefined,
  { targetPath }: Ending,
  token: Token,
): Promise<Response> {
  const { exchange, firewall } = visit;
  const style = mechanism?.parts.login;
  const answer = mechanism && (await successHook(visit, mechanism, token));
  if (style?.kind === 'api')
    return answer ?? within(firewall.timeout, mechanism!.name, style.respond(exchange, token));
  if (!style && !accepts(exchange, 'text/html'))
    return json({ username: token.username, roles: token.roles });
  const remembered = takeTarget(exchange, firewall.name);
  return answer ?? redirect(targetPath ?? remembered ?? style?.defaultTargetPath ?? '/');
}
