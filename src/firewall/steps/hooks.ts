import type { Token } from '../../authentication/token.js';
import {
  type AuthenticationException,
  BadCredentialsException,
  UsernameNotFoundException,
} from '../../errors/authentication.exception.js';
import { andThen, type Awaitable, firstOf, isThenable } from '../../support/awaitable.js';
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

/** The authenticator's own hook comes first, then the one from the options. */
export function successHook(
  visit: Visit,
  { name, resolve, successHandler }: InstalledMechanism,
  token: Token,
): Awaitable<Response | undefined> {
  const own = resolve(visit.exchange) as Awaitable<Hooks>;
  if (!successHandler && !isThenable(own) && !own.onAuthenticationSuccess) return undefined;
  return firstOf([() => own, successHandler], (resolver) =>
    andThen(resolver?.(visit.exchange) as Awaitable<Hooks | undefined>, (hooks) =>
      hooks?.onAuthenticationSuccess
        ? answerOf(
            visit,
            `The success hook of ${name}`,
            hooks.onAuthenticationSuccess(visit.exchange, token),
          )
        : undefined,
    ),
  );
}

export function failureHook(
  visit: Visit,
  { name, resolve, failureHandler }: InstalledMechanism,
  error: AuthenticationException,
): Awaitable<Response | undefined> {
  return firstOf([resolve, failureHandler], (resolver) =>
    andThen(resolver?.(visit.exchange) as Awaitable<Hooks | undefined>, (hooks) =>
      hooks?.onAuthenticationFailure
        ? answerOf(
            visit,
            `The failure hook of ${name}`,
            hooks.onAuthenticationFailure(visit.exchange, discreet(error)),
          )
        : undefined,
    ),
  );
}
