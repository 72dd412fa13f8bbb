import { Injectable } from '@nestjs/common';
import { GuardedStore } from '../store/guarded-store.js';
import { Records, type Stored } from '../store/records.js';
import { type Owner, recordsOf } from '../users/user-directory.js';
import type { FamilyRecord, SessionRecord, TicketRecord } from './session-record.js';

/** The stored sessions and token families, which end together. */
@Injectable()
export class LoginRecords {
  readonly sessions: Records<SessionRecord>;
  readonly families: Records<FamilyRecord>;
  readonly tickets: Records<TicketRecord>;

  constructor(store: GuardedStore) {
    this.sessions = new Records(store, 'session', 1, { hot: true });
    this.families = new Records(store, 'family', 1);
    this.tickets = new Records(store, 'ticket', 1);
  }

  /** Takes the browser's remember-me with it, which would otherwise log it straight back in. */
  async endSession({ id, data }: Stored<SessionRecord>): Promise<boolean> {
    if (data.family !== undefined) await this.endFamily(data.family, data, id);
    return this.sessions.delete(id);
  }

  /** The family goes first: a session that it begins meanwhile then finds it gone, and ends itself. */
  async endFamily(family: string, owner: Owner, sparing?: string): Promise<void> {
    await this.families.delete(family);
    await this.sessions.deleteAll(async () => {
      const sessions = await recordsOf(this.sessions, owner);
      return sessions.filter(({ id, data }) => data.family === family && id !== sparing);
    });
  }

  /** Ends the oldest of a user's sessions on a firewall. */
  async trim(newest: SessionRecord, newestId: string, max: number): Promise<void> {
    const sessions = (await recordsOf(this.sessions, newest))
      .filter(({ data }) => data.firewall === newest.firewall)
      .sort(
        (a, b) =>
          b.data.created - a.data.created || Number(b.id === newestId) - Number(a.id === newestId),
      );
    // A remembered browser's parallel requests each begin a session. They take one place, so that
    // they do not push out the user's other devices.
    const kept = new Set<string>();
    const endings: Promise<boolean>[] = [];
    for (const session of sessions) {
      const device = session.data.family ?? session.id;
      if (kept.has(device)) endings.push(this.sessions.delete(session.id));
      else if (kept.size < max) kept.add(device);
      else endings.push(this.endSession(session));
    }
    await Promise.all(endings);
  }
}
