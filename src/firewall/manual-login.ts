import { Injectable } from '@nestjs/common';
import type { Authentication } from '../authentication/authentication.js';
import { PreAuthenticatedToken } from '../authentication/token.js';
import { AccessDeniedException } from '../errors/access-denied.exception.js';
import type { Exchange } from '../http/exchange.js';
import { exchangeOf } from '../http/exchanges.js';
import { logger } from '../support/log.js';
import { assertUser, type SecurityUser } from '../users/security-user.js';
import { findHolder, keyOf, type UserSource } from '../users/user-source.js';
import type { FirewallContext } from './firewall-context.js';
import { FirewallMap } from './firewall-map.js';
import { CrossOriginException, isForged } from './steps/csrf.js';
import { logout } from './steps/logout.js';
import { startSession } from './steps/browser-session.js';
import { Visit } from './visit.js';

/** Options of `Security.login`. */
export interface LoginOptions {
  /** Default: the request's firewall, or the only one with sessions. */
  firewall?: string;
  /** Default: as the user's session on this browser was, if they have one. */
  rememberMe?: boolean;
}

/** What `Security.login` gives. */
export interface LoginResult {
  /** If it is not null, the user is not logged in until they have given their code there. */
  readonly secondFactorPath: string | null;
}

/** Logins and logouts that the app's own code asks for. */
@Injectable()
export class ManualLogin {
  constructor(private readonly firewalls: FirewallMap) {}

  async login(request: object, user: SecurityUser, options: LoginOptions): Promise<LoginResult> {
    assertUser(user, 'The caller of Security.login');
    const exchange = exchangeOf(request);
    const firewall = this.firewallFor(exchange, options.firewall);
    const visit = Visit.beside(exchange, firewall);
    if (isForged(visit)) throw new CrossOriginException();
    // The limits of a login on the request's own firewall must not be lost on the way to another.
    const here = Visit.of(exchange)!;
    const foreign = here === visit ? undefined : here.login;
    if (foreign?.impersonator) {
      throw new AccessDeniedException(undefined, {
        cause: 'an impersonation cannot log in to another firewall',
      });
    }

    const held = await this.holderOf(user, firewall, exchange);
    const token = new PreAuthenticatedToken(held.user, null, firewall.name, held.user.roles);
    await firewall.checks.check(held.user, token, exchange);
    const login = { ...held, token, mechanism: 'Security.login', at: Date.now() };
    const same = isSameUser(visit.login, login) ? visit.login : undefined;
    const carried = foreign?.user === user || isSameUser(foreign, login) ? foreign : undefined;
    // Credentials with scopes must not trade themselves for a session without that limit.
    token.scopes =
      (visit.login?.impersonator ? visit.login : (carried ?? same))?.token.scopes ?? null;
    if (visit.login?.impersonator) {
      // Whoever the user is: after a rename, the impersonated one can look like someone else.
      // An impersonation must never turn into that user's own login.
      const acting = { ...visit.login, ...held, token };
      visit.login = (await firewall.sessions!.renew(exchange, acting)) ? acting : undefined;
      return { secondFactorPath: null };
    }
    const remember = options.rememberMe ?? same?.family !== undefined;
    // Behind a login, the call updates that login: it gets no younger, and needs no second code.
    // On a public route the app has checked credentials itself, so it is a new one.
    const updated = visit.demanded ? same : undefined;
    const mfa = updated?.mfa && !updated.remembered;
    const step = firewall.secondStep;
    if (step && !mfa && (step.parts.isRequired(user) || step.parts.isRequired(held.user))) {
      await step.begin(visit, login, { session: true, page: false, remember });
      return { secondFactorPath: step.parts.checkPath };
    }
    const earlier = (here.demanded ? carried : undefined) ?? updated;
    const at = earlier?.remembered ? 0 : (earlier ?? login).at;
    await startSession(visit, { ...login, mfa, at }, remember);
    visit.emit('login', {
      username: token.username,
      mechanism: login.mechanism,
      interactive: true,
    });
    return { secondFactorPath: null };
  }

  async logout(request: object): Promise<void> {
    const exchange = exchangeOf(request);
    const current = Visit.of(exchange)?.firewall;
    const firewalls = current?.mechanisms.some(({ parts }) => parts.logout !== undefined)
      ? [current]
      : this.withSessions(exchange);
    const visits = firewalls.map((firewall) => Visit.beside(exchange, firewall));
    if (visits.some((it) => it.firewall.sessions && isForged(it))) throw new CrossOriginException();
    for (const visit of visits) await logout(visit);
  }

  private withSessions(exchange: Exchange): FirewallContext[] {
    const current = Visit.of(exchange)?.firewall;
    return current?.sessions ? [current] : this.firewalls.all.filter((it) => it.sessions);
  }

  private firewallFor(exchange: Exchange, name: string | undefined): FirewallContext {
    if (name !== undefined) {
      const named = this.firewalls.find(name);
      if (!named) throw new Error(`Security.login: '${name}' ${this.firewalls.unknown(name)}`);
      if (named.sessions) return named;
      throw new Error(`Security.login: the firewall '${name}' keeps no sessions.`);
    }
    const choices = this.withSessions(exchange);
    if (choices.length === 1) return choices[0]!;
    throw new Error(
      choices.length === 0
        ? 'Security.login: no firewall keeps sessions.'
        : 'Security.login: several firewalls keep sessions. Name one: { firewall }.',
    );
  }

  /** The provider that will refresh the user, and its copy of them. */
  private async holderOf(
    user: SecurityUser,
    firewall: FirewallContext,
    exchange: Exchange,
  ): Promise<{ source: UserSource; user: SecurityUser }> {
    const own = [firewall, ...firewall.mechanisms].flatMap(({ source }) => source?.members ?? []);
    const others = [...this.firewalls.sources.values()].flatMap(({ members }) => members);
    const verdicts = new Map<UserSource, boolean | undefined>();
    for (const source of new Set([...own, ...others])) {
      verdicts.set(source, await source.supports(user, exchange));
    }
    const candidates = [
      own.filter((it) => verdicts.get(it) === true),
      others.filter((it) => verdicts.get(it) === true),
      own.filter((it) => verdicts.get(it) === undefined),
      own,
    ].find((it) => it.length > 0);
    const sources = [...new Set(candidates)];
    const found = await findHolder(sources, user, exchange);
    if (found) return found;
    if (sources.length !== 1) throw new Error('Security.login: no user provider holds this user.');
    // Perhaps a sign-up whose transaction is still open.
    logger.warn(
      `Security.login: '${sources[0]!.name}' does not hold this user. Unless it does at the next request, the session ends.`,
    );
    return { source: sources[0]!, user };
  }
}

function isSameUser(current: Authentication | undefined, next: Authentication): boolean {
  if (!current?.source?.members.includes(next.source!)) return false;
  const [a, b] = [keyOf(current.user), keyOf(next.user)];
  return a.id === undefined ? a.username === b.username : a.id === b.id;
}
