import { SecurityConfigurationError } from '../../errors/security-configuration.error.js';
import { Backlog } from '../backlog.js';
import { unlessSilent } from './time-limit.js';

export interface Result {
  readonly rows: unknown[];
  readonly rowCount: number | null;
}

interface PoolClient {
  query(text: string, values?: unknown[]): Promise<Result>;
  release(destroy?: boolean): void;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): unknown;
}

/** A `Pool` of `pg`. */
export interface PostgresPool {
  readonly totalCount: number;
  readonly ending?: boolean;
  connect(): Promise<PoolClient>;
  on(event: 'error', listener: () => void): unknown;
}

/** After this long a statement's request has been refused, and it is better left unsent. */
const MAX_WAIT = 5_000;
const MAX_TRIES = 10;
const SERIALIZATION_FAILURE = '40001';

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** An `error` event without a listener ends the process. The pool drops the connection itself. */
function ignore(): void {}

/** Runs statements on the app's pool, each as a transaction of its own. */
export class Database {
  private readonly backlog = new Backlog('PostgreSQL');

  constructor(private readonly pool: PostgresPool) {
    if (typeof pool?.connect !== 'function' || typeof pool.totalCount !== 'number') {
      throw new SecurityConfigurationError(
        "postgresStore: expected a pool. Pass new Pool(…) of 'pg'; not a URL, or a single Client, " +
          'which never reconnects.',
      );
    }
    pool.on('error', ignore);
  }

  get closed(): boolean {
    return this.pool.ending === true;
  }

  query(text: string, values?: unknown[]): Promise<Result> {
    return this.backlog.track(async () => {
      const asked = performance.now();
      const client = await this.pool.connect();
      if (performance.now() - asked > MAX_WAIT) {
        client.release();
        throw new Error(`The PostgreSQL pool had no free connection for ${MAX_WAIT} ms.`);
      }
      client.on('error', ignore);
      try {
        const result = await unlessSilent(send(client, text, values));
        client.release();
        return result;
      } catch (error) {
        client.release(true);
        throw error;
      } finally {
        client.off('error', ignore);
      }
    });
  }
}

/** Where the default isolation is above READ COMMITTED, the loser of a race has to try again. */
async function send(client: PoolClient, text: string, values?: unknown[]): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await client.query(text, values);
    } catch (error) {
      if (codeOf(error) !== SERIALIZATION_FAILURE || !values || tries === MAX_TRIES) throw error;
    }
  }
}
