import type { Identity } from '../authentication/identities.js';
import { Records } from '../store/records.js';
import type { SecurityStore } from '../store/security-store.js';

/** Format 1. The id is the SHA-256 of the cookie's value. */
export interface SessionRecord extends Identity {
  readonly created: number;
  readonly seen: number;
  readonly ip: string;
  readonly userAgent?: string;
}

export function sessionRecords(store: SecurityStore): Records<SessionRecord> {
  return new Records(store, 'session', 1);
}
