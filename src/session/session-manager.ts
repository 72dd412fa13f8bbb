import type { Authentication } from '../authentication/authentication.js';
import type { Identities } from '../authentication/identities.js';
import type { CookieSpec, Exchange } from '../http/exchange.js';
import type { Records, Stored } from '../store/records.js';
import { digest, isSecret, randomSecret } from '../support/secrets.js';
import type { SessionConfig } from './session-options.js';
import type { SessionRecord } from './session-record.js';

/** The sessions of one firewall. */
export class SessionManager {
  readonly cookie: CookieSpec;
  /** The last request's time is written this often, so that most requests only read. */
  private readonly touchEvery: number;
  /** A session that began during a request is not yet in that request's cookies. */
  private readonly begun = new WeakMap<Exchange, string>();

  constructor(
    private readonly firewall: string,
    private readonly config: SessionConfig,
    private readonly records: Records<SessionRecord>,
    private readonly identities: Identities,
  ) {
    const { cookieName, cookieDomain, sameSite, secure, idleTimeout } = config;
    this.cookie = {
      name: cookieName ?? `session_${firewall}`,
      hostPrefix: cookieName === undefined && cookieDomain === undefined,
      domain: cookieDomain,
      sameSite,
      alwaysSecure: secure === true || sameSite === 'none',
    };
    this.touchEvery = Math.min(60_000, idleTimeout / 20);
  }

  /** Always under a new id, so that one planted or seen before the login is worth nothing. */
  async start(exchange: Exchange, login: Authentication): Promise<void> {
    const secret = randomSecret();
    const now = Date.now();
    const record: SessionRecord = {
      ...(await this.identities.capture(login, secret, exchange)),
      created: now,
      seen: now,
      ip: exchange.ip.slice(0, 64),
      userAgent: exchange.header('user-agent')?.slice(0, 256),
    };
    await this.records.add(digest(secret), record, {
      ttl: this.timeLeft(record, now),
      username: record.username,
      evictable: true,
    });
    // Only now, so that a store that cannot write does not cost the client the session that it has.
    await this.forget(exchange);
    this.begun.set(exchange, secret);
    exchange.writeCookie(this.cookie, secret);
  }

  /**
   * The request's login, or why its session has ended. A dead session's cookie is left in the
   * browser: clearing it could wipe out one that a parallel login has just set.
   */
  async resume(exchange: Exchange): Promise<Authentication | string | undefined> {
    const secret = exchange.readCookie(this.cookie);
    if (!isSecret(secret)) return undefined;
    const stored = await this.records.get(digest(secret));
    if (stored?.data.firewall !== this.firewall) return 'it is unknown or has expired';

    const now = Date.now();
    const login =
      this.timeLeft(stored.data, now) > 0
        ? await this.identities.restore(stored.data, secret, exchange)
        : 'it has expired';
    if (typeof login === 'string') await this.records.delete(stored.id);
    else if (now - stored.data.seen >= this.touchEvery) await this.touch(stored, now);
    return login;
  }

  /** Gives the session that it ended, if there was one. */
  async end(exchange: Exchange): Promise<SessionRecord | undefined> {
    const ended = await this.forget(exchange);
    if (this.secretOf(exchange) !== undefined) exchange.clearCookie(this.cookie);
    return ended;
  }

  private secretOf(exchange: Exchange): string | undefined {
    return this.begun.get(exchange) ?? exchange.readCookie(this.cookie);
  }

  private async forget(exchange: Exchange): Promise<SessionRecord | undefined> {
    const secret = this.secretOf(exchange);
    if (!isSecret(secret)) return undefined;
    const id = digest(secret);
    const stored = await this.records.get(id);
    return (await this.records.delete(id)) ? stored?.data : undefined;
  }

  /** Loses, harmlessly, to a parallel request's touch; and to a logout, which must win. */
  private async touch(stored: Stored<SessionRecord>, now: number): Promise<void> {
    const record = { ...stored.data, seen: now };
    await this.records.replace(stored, record, this.timeLeft(record, now));
  }

  private timeLeft({ created, seen }: SessionRecord, now: number): number {
    return Math.min(seen + this.config.idleTimeout, created + this.config.absoluteTimeout) - now;
  }
}
