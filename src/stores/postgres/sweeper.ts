import { logger, messageOf } from '../../support/log.js';
import type { Database } from './database.js';

const SWEEP_EVERY = 60_000;
const BATCH = 1_000;

/** Deletes expired rows while the store is in use. It has no timer, so there is nothing to stop. */
export class Sweeper {
  private due = 0;

  constructor(
    private readonly database: Database,
    private readonly table: string,
  ) {}

  nudge(): void {
    if (performance.now() < this.due) return;
    this.due = Infinity;
    void this.sweep();
  }

  private async sweep(): Promise<void> {
    const { database, table } = this;
    // SKIP LOCKED, so that instances neither wait for each other nor deadlock.
    const statement = `DELETE FROM ${table} WHERE expires_at <= now() AND (kind, id) IN (
      SELECT kind, id FROM ${table} WHERE expires_at <= now() LIMIT $1 FOR UPDATE SKIP LOCKED)`;
    try {
      while ((await database.query(statement, [BATCH])).rowCount === BATCH);
    } catch (error) {
      if (!database.closed) logger.warn(`Could not sweep ${table}: ${messageOf(error)}`);
    } finally {
      this.due = performance.now() + SWEEP_EVERY;
    }
  }
}
