import { andThen, type Awaitable } from '../support/awaitable.js';
import { logger } from '../support/log.js';
import { digest } from '../support/secrets.js';
import type { RecordOptions, SecurityStore } from './security-store.js';

/** A record as it was read. `text` lets `replace` notice that it has changed since. */
export interface Stored<T> {
  readonly id: string;
  readonly text: string;
  readonly data: T;
}

/** One kind of record, as JSON with its format version in `v`. */
export class Records<T extends object> {
  constructor(
    private readonly store: SecurityStore,
    private readonly kind: string,
    private readonly version: number,
  ) {}

  get(id: string): Awaitable<Stored<T> | undefined> {
    return andThen(this.store.get(this.kind, id), (text) =>
      typeof text === 'string' ? this.read(id, text) : undefined,
    );
  }

  /** `username` becomes the record's owner, hashed so that any name is a safe key in any store. */
  async add(
    id: string,
    data: T,
    { username, ...options }: Omit<RecordOptions, 'owner'> & { username?: string },
  ): Promise<boolean> {
    const owner = username === undefined ? undefined : digest(username);
    return this.store.add(this.kind, id, this.write(data), { ...options, owner });
  }

  async replace(old: Stored<T>, data: T, ttl?: number): Promise<boolean> {
    return this.store.replace(this.kind, old.id, old.text, this.write(data), ttl);
  }

  async delete(id: string): Promise<boolean> {
    return this.store.delete(this.kind, id);
  }

  async of(username: string): Promise<Stored<T>[]> {
    const records = await this.store.list(this.kind, digest(username));
    return records.flatMap(({ id, value }) => this.read(id, value) ?? []);
  }

  private write(data: T): string {
    return JSON.stringify({ v: this.version, ...data });
  }

  /** What cannot be read is left in place: a later release beside this one may have written it. */
  private read(id: string, text: string): Stored<T> | undefined {
    try {
      const data = JSON.parse(text) as T & { v: unknown };
      if (data.v === this.version) return { id, text, data };
    } catch {
      // Reported below, without the parser's message, which quotes the record.
    }
    logger.warn(`Ignored a '${this.kind}' record that is not in format ${this.version}.`);
    return undefined;
  }
}
