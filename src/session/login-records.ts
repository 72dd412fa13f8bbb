import { Injectable } from '@nestjs/common';
import { GuardedStore } from '../store/guarded-store.js';
import { Records, type Stored } from '../store/records.js';
import { type Owner, recordsOf } from '../users/user-directory.js';
import type { FamilyRecord, SessionRecord } from './session-record.js';

/** The stored sessions and token families, which end together. */
@Injectable()
export class LoginRecords {
  readonly sessions: Records<SessionRecord>;
  readonly families: Records<FamilyRecord>;

  constructor(store: GuardedStore) {
    this.sessions = new Records(store, 'session', 1);
    this.families = new Records(store, 'family', 1);
  }

  /** Takes the browser's remember-me with it, which would otherwise log it straight back in. */
  async endSession({ id, data }: Stored<SessionRecord>): Promise<boolean> {
    if (data.family !== undefined) await this.endFamily(data.family, data, id);
    return this.sessions.delete(id);
  }

  /** The family goes first: a session that it begins meanwhile then finds it gone, and ends itself. */
  async endFamily(family: string, owner: Owner, sparing?: string): Promise<void> {
    await this.families.delete(family);
    const sessions = await recordsOf(this.sessions, owner);
    const offspring = sessions.filter(({ id, data }) => data.family === family && id !== sparing);
    await Promise.all(offspring.map(({ id }) => this.sessions.delete(id)));
  }

  /** Ends the oldest of a user's sessions on a firewall. */
  async trim(newest: SessionRecord, newestId: string, max: number): Promise<void> {
    const sessions = (await recordsOf(this.sessions, newest))
      .filter(({ data }) => data.firewall === newest.firewall)
      .sort(
        (a, b) =>
          b.data.created - a.data.created || Number(b.id === newestId) - Number(a.id === newestId),
      );
    const kept = new Set(sessions.slice(0, max).map(({ data }) => data.family));
    await Promise.all(
      sessions
        .slice(max)
        .map((it) =>
          kept.has(it.data.family) ? this.sessions.delete(it.id) : this.endSession(it),
        ),
    );
  }
}
