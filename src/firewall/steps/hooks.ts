import type { Token } from '../../authentication/token.js';
import {
  type AuthenticationException,
  BadCredentialsException,
  UsernameNotFoundException,
} from '../../errors/authentication.exception.js';
import type { Awaitable } from '../../support/awaitable.js';
import { within } from '../../support/deadline.js';
import type { InstalledMechanism } from '../firewall-context.js';
import type { AuthenticationFailureHandler, AuthenticationSuccessHandler } from '../mechanism.js';
import type { Visit } from '../visit.js';

type Hooks = Partial<AuthenticationSuccessHandler & AuthenticationFailureHandler>;

/** Awaits a hook of the app. Another kind of object may be meant as a refusal, so it is an error. */
export async function answerOf(
  { firewall }: Visit,
  name: string,
  result: Awaitable<unknown>,
): Promise<Response | undefined> {
  const answer = await within(firewall.timeout, name, result);
  if (typeof answer !== 'object' || answer === null) return undefined;
  if (answer instanceof Response) return answer;
  throw new TypeError(`${name} must return a Response, redirect(...) or nothing.`);
}

/** A hook that shows the message must not tell which accounts exist. */
export function discreet(error: AuthenticationException): AuthenticationException {
  return error instanceof UsernameNotFoundException
    ? new BadCredentialsException(undefined, 0, { cause: error })
    : error;
}

export async function successHook(
  visit: Visit,
  { name, resolve, successHandler }: InstalledMechanism,
  token: Token,
): Promise<Response | undefined> {
  for (const resolver of [resolve, successHandler]) {
    const hooks = (await resolver?.(visit.exchange)) as Hooks | undefined;
    if (!hooks?.onAuthenticationSuccess) continue;
    const result = hooks.onAuthenticationSuccess(visit.exchange, token);
    const answer = await answerOf(visit, `The success hook of ${name}`, result);
    if (answer) return answer;
  }
  return undefined;
}

export async function failureHook(
  visit: Visit,
  { name, resolve, failureHandler }: InstalledMechanism,
  failure: AuthenticationException,
): Promise<Response | undefined> {
  const error = discreet(failure);
  for (const resolver of [resolve, failureHandler]) {
    const hooks = (await resolver?.(visit.exchange)) as Hooks | undefined;
    if (!hooks?.onAuthenticationFailure) continue;
    const result = hooks.onAuthenticationFailure(visit.exchange, error);
    const answer = await answerOf(visit, `The failure hook of ${name}`, result);
    if (answer) return answer;
  }
  return undefined;
}
