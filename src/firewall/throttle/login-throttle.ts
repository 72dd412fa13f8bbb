import { randomUUID } from 'node:crypto';
import { TooManyLoginAttemptsException } from '../../errors/authentication.exception.js';
import { UnavailableError } from '../../errors/unavailable.error.js';
import { Records } from '../../store/records.js';
import type { SecurityStore } from '../../store/security-store.js';
import { KeyedQueue } from '../../support/keyed-queue.js';
import { digest } from '../../support/secrets.js';
import { MAX_USERNAME_BYTES } from '../../users/credential-limits.js';
import {
  begin,
  blockedUntil,
  current,
  finish,
  type Guess,
  hasRoom,
  lastsUntil,
  type Ledger,
  type Limits,
  type Outcome,
} from './ledger.js';
import { networkOf } from './network.js';
import { WaitingRoom } from './waiting-room.js';

function guessAt(username: string): Guess {
  const typed = username.slice(0, MAX_USERNAME_BYTES);
  // Databases commonly ignore case, accents and outer spaces.
  const folded = typed
    .normalize('NFKD')
    .replace(/[\p{M}\p{Cf}]/gu, '')
    .trim()
    .toLowerCase();
  return {
    id: randomUUID().slice(-12),
    name: digest(folded).slice(0, 16),
    spelling: digest(typed).slice(0, 16),
  };
}

/**
 * Limits password guesses by name and address. An attempt takes a slot before its password is
 * checked, so that parallel guesses cannot overrun the limit. One that finds no free slot waits for
 * the running ones, so that parallel correct logins are not refused.
 */
export class LoginThrottle {
  private readonly records: Records<Ledger>;
  /** Only one write per address is under way here, so that only other instances can conflict. */
  private readonly writes = new KeyedQueue();
  private readonly room = new WaitingRoom();

  constructor(
    private readonly firewall: string,
    private readonly limits: Limits,
    store: SecurityStore,
    /** How long an attempt may hold a slot, and how long it may wait for one. */
    private readonly lease: number,
  ) {
    this.records = new Records(store, 'throttle', 1);
  }

  attempt<T>(ip: string, username: string, check: () => Promise<T>): Promise<T> {
    return this.attemptAt(`${this.firewall} ${networkOf(ip)}`, username, check);
  }

  /** The same, counted under any `place` instead of an address. */
  async attemptAt<T>(place: string, username: string, check: () => Promise<T>): Promise<T> {
    const key = digest(place);
    const guess = guessAt(username);
    const until = await this.room.until(key, guess.name, this.lease, () =>
      this.takeSlot(key, guess),
    );
    if (until > 0) {
      const retryAfter = Math.max(1, Math.ceil((until - Date.now()) / 1000));
      throw new TooManyLoginAttemptsException(undefined, 0, { retryAfter });
    }

    let outcome: Outcome = 'failure';
    try {
      const result = await check();
      // A password that led to no token was refused too, and must not reset the count.
      if (result !== undefined) outcome = 'success';
      return result;
    } catch (error) {
      // A 500 counts too: an authenticator that throws its own error for a wrong password tells
      // a guesser as much as one that refuses properly.
      outcome = error instanceof UnavailableError ? 'void' : 'failure';
      throw error;
    } finally {
      await this.update(key, (ledger, now) =>
        finish(ledger, guess, outcome, now + this.limits.interval),
      );
      this.room.wake(key, guess.name);
    }
  }

  /** 0 with a slot; the time until which it is refused; or undefined while no slot is free. */
  private async takeSlot(key: string, guess: Guess): Promise<number | undefined> {
    let verdict: number | undefined;
    await this.update(key, (ledger, now) => {
      verdict =
        blockedUntil(ledger, guess, this.limits) ||
        (hasRoom(ledger, guess, this.limits) ? 0 : undefined);
      return verdict === 0 ? begin(ledger, guess, now + this.lease) : undefined;
    });
    return verdict;
  }

  private update(
    key: string,
    change: (ledger: Ledger, now: number) => Ledger | undefined,
  ): Promise<void> {
    return this.writes.run(key, () =>
      this.records.update(key, (stored) => {
        const now = Date.now();
        const data = change(current(stored, now), now);
        return data && { data, ttl: Math.max(1, lastsUntil(data) - now) };
      }),
    );
  }
}
