import { Inject, Injectable } from '@nestjs/common';
import { AccountChecks, type UserChecker } from '../authentication/account-checks.js';
import { AuthenticationManager } from '../authentication/authentication-manager.js';
import { AuthenticatorRegistry } from '../authentication/authenticator-registry.js';
import { Identities } from '../authentication/identities.js';
import { AccessDecider } from '../authorization/access-decider.js';
import { SecurityConfigurationError } from '../errors/security-configuration.error.js';
import {
  type FirewallContext,
  type InstalledMechanism,
  type LogoutConfig,
  startsSession,
} from '../firewall/firewall-context.js';
import { FirewallMap } from '../firewall/firewall-map.js';
import type { Mechanism } from '../firewall/mechanism.js';
import { Reporter } from '../firewall/reporter.js';
import { PathPattern } from '../firewall/routes/path-pattern.js';
import { login } from '../firewall/steps/login.js';
import { RememberMe } from '../firewall/steps/remember-me.js';
import { SwitchUser } from '../firewall/steps/switch-user.js';
import { LoginThrottle } from '../firewall/throttle/login-throttle.js';
import { Visit } from '../firewall/visit.js';
import { LoginRecords } from '../session/login-records.js';
import { SessionManager } from '../session/session-manager.js';
import { sessionSchema } from '../session/session-options.js';
import { TokenFamilies } from '../session/token-families.js';
import { GuardedStore } from '../store/guarded-store.js';
import type { Resolver } from '../support/injectable.js';
import { parseOptions } from '../support/options.js';
import { UserDirectory } from '../users/user-directory.js';
import type { UserSource } from '../users/user-source.js';
import { Injectables } from './injectables.js';
import { type FirewallConfig, SECURITY_CONFIG, type SecurityConfig } from './options-schema.js';
import { unknownProvider } from './user-sources.js';

function mistake(place: string, message: string): Error {
  return new SecurityConfigurationError(`${place}: ${message}`);
}

/** Wires the `firewalls` option. */
@Injectable()
export class FirewallBuilder {
  private readonly sources: ReadonlyMap<string, UserSource>;

  constructor(
    @Inject(SECURITY_CONFIG) private readonly config: SecurityConfig,
    private readonly injectables: Injectables,
    private readonly registry: AuthenticatorRegistry,
    private readonly store: GuardedStore,
    private readonly reporter: Reporter,
    private readonly records: LoginRecords,
    private readonly decider: AccessDecider,
    directory: UserDirectory,
  ) {
    this.sources = directory.sources;
  }

  build(): FirewallMap {
    const all = [...this.config.firewalls].map(([name, config]) => this.firewall(name, config));
    const cookies = new Map<string, FirewallContext>();
    for (const firewall of all) {
      const name = firewall.sessions?.cookie.name;
      if (name === undefined) continue;
      const other = cookies.get(name);
      if (other && !(other.host && firewall.host)) {
        throw mistake(
          `firewalls.${firewall.name}.session.cookieName`,
          `'${other.name}' uses this cookie too. Choose another name.`,
        );
      }
      cookies.set(name, firewall);
    }
    return new FirewallMap(all, this.sources);
  }

  private firewall(name: string, config: FirewallConfig): FirewallContext {
    const place = `firewalls.${name}`;
    checkCombinations(config, place);
    const { pattern = PathPattern.EVERYTHING, host, methods, security, stateless, csrf } = config;
    const timeout = this.config.timeouts.provider;
    const source = this.source(config.provider, `${place}.provider`) ?? this.soleSource();

    const checker = this.callback<UserChecker>(
      config.userChecker,
      'checkPostAuth',
      `${place}.userChecker`,
      'checkPreAuth',
    );
    const checks = new AccountChecks(checker, timeout);
    const identities = new Identities(name, this.sources, checks);
    const state =
      security && !stateless ? this.stateful(name, config, source, identities) : undefined;
    const sessions = state?.sessions;

    const mechanisms = config.authenticators.map((mechanism, index) =>
      this.install(mechanism, name, source, `${place}.authenticators[${index}]`),
    );
    this.registry.register(name, mechanisms);
    const withSession = mechanisms.find(({ parts }) => startsSession(parts));
    if (withSession && !sessions) {
      throw mistake(
        withSession.place,
        `${withSession.name} starts a session, but the firewall is stateless. Remove one of the two.`,
      );
    }

    return {
      name,
      area: pattern ? { pattern, host, methods } : undefined,
      host,
      secured: security,
      source,
      mechanisms,
      manager: new AuthenticationManager(name, this.registry, checks, timeout),
      checks,
      sessions,
      rememberMe: state?.rememberMe,
      endpoints: state?.endpoints ?? [],
      throttle: config.loginThrottling
        ? new LoginThrottle(name, config.loginThrottling, this.store, 2 * timeout)
        : undefined,
      csrf,
      loginPath: mechanisms.map(({ parts }) => parts.login).find((it) => it?.kind === 'page')
        ?.loginPath,
      logout: logoutOf(config, withSession !== undefined),
      entryPoint: this.callback(config.entryPoint, 'start', `${place}.entryPoint`),
      accessDeniedHandler: this.callback(
        config.accessDeniedHandler,
        'handle',
        `${place}.accessDeniedHandler`,
      ),
      reporter: this.reporter,
      timeout,
    };
  }

  /** The parts that only a firewall with sessions has. */
  private stateful(
    name: string,
    config: FirewallConfig,
    source: UserSource | undefined,
    identities: Identities,
  ): Pick<FirewallContext, 'sessions' | 'rememberMe' | 'endpoints'> {
    const place = `firewalls.${name}`;
    let switchUser: SwitchUser | undefined;
    if (config.switchUser) {
      const users =
        this.source(config.switchUser.provider, `${place}.switchUser.provider`) ?? source;
      if (!users) throw mistake(`${place}.switchUser`, "it needs a user provider. Set 'provider'.");
      switchUser = new SwitchUser(config.switchUser, users, this.decider);
    }
    const sessions = new SessionManager(
      name,
      config.session ?? parseOptions(sessionSchema, {}, place),
      this.records,
      identities,
      async (...parties) => (switchUser ? switchUser.objection(...parties) : 'switchUser is off'),
    );
    let rememberMe: RememberMe | undefined;
    if (config.rememberMe) {
      const options = { ...config.rememberMe, purpose: 'rememberMe' };
      const families = new TokenFamilies(name, options, this.records, identities);
      rememberMe = new RememberMe(name, options.parameter, families, sessions);
    }
    return { sessions, rememberMe, endpoints: switchUser?.endpoints ?? [] };
  }

  private install(
    mechanism: Mechanism,
    firewall: string,
    fallback: UserSource | undefined,
    place: string,
  ): InstalledMechanism {
    const { name } = mechanism;
    const parts = mechanism.setup({
      firewall,
      place,
      store: this.store,
      inject: (reference, methods) => this.injectables.resolver(reference, methods, place),
      login: (request, attempt) => login(Visit.require(request), installed, attempt),
    });
    const source = this.source(mechanism.provider, `${place}.provider`) ?? fallback;
    const spared =
      parts.users === 'unused' || (parts.users === 'optional' && this.sources.size === 0);
    if (!source && (!spared || startsSession(parts))) {
      const names = [...this.sources.keys()].map((it) => `'${it}'`).join(', ');
      const mend = names
        ? `Set 'provider', here or on the firewall, to one of ${names}.`
        : "Add one to 'providers'.";
      throw mistake(place, `${name} needs a user provider. ${mend}`);
    }
    const installed: InstalledMechanism = {
      name,
      place,
      parts,
      source,
      resolve: parts.authenticator,
      successHandler: this.callback(
        mechanism.successHandler,
        'onAuthenticationSuccess',
        `${place}.successHandler`,
      ),
      failureHandler: this.callback(
        mechanism.failureHandler,
        'onAuthenticationFailure',
        `${place}.failureHandler`,
      ),
    };
    return installed;
  }

  private callback<T>(
    reference: unknown,
    method: string,
    place: string,
    ...orElse: string[]
  ): Resolver<T> | undefined {
    if (reference === undefined) return undefined;
    return this.injectables.callback(reference, method, place, [[...orElse, method]]);
  }

  private source(name: string | undefined, place: string): UserSource | undefined {
    if (name === undefined || this.sources.has(name)) return this.sources.get(name!);
    throw unknownProvider(place, name, this.sources.keys());
  }

  private soleSource(): UserSource | undefined {
    return this.sources.size === 1 ? [...this.sources.values()][0] : undefined;
  }
}

function logoutOf({ logout }: FirewallConfig, startsSessions: boolean): LogoutConfig | undefined {
  if (logout) return { ...logout, implicit: false };
  return logout === undefined && startsSessions ? { path: '/logout', implicit: true } : undefined;
}

/** An option that cannot take effect would make the firewall look safer than it is. */
function checkCombinations(config: FirewallConfig, place: string): void {
  const given = (keys: (keyof FirewallConfig)[]): string | undefined =>
    keys.find((key) => (Array.isArray(config[key]) ? config[key].length > 0 : config[key]));
  const unused =
    !config.security &&
    given([
      'authenticators',
      'userChecker',
      'session',
      'logout',
      'rememberMe',
      'switchUser',
      'entryPoint',
      'accessDeniedHandler',
    ]);
  if (unused)
    throw mistake(
      `${place}.${unused}`,
      'has no effect with security: false. Remove one of the two.',
    );
  const stateful = config.stateless && given(['session', 'logout', 'rememberMe', 'switchUser']);
  if (stateful)
    throw mistake(
      `${place}.${stateful}`,
      'has no effect on a stateless firewall. Remove one of the two.',
    );
  if (config.pattern === false && config.methods) {
    throw mistake(`${place}.methods`, 'has no effect with pattern: false. Remove one of the two.');
  }
}
