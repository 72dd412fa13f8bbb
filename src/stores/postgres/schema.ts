import { messageOf } from '../../support/log.js';
import { codeOf, type Database } from './database.js';

const VERSION = 1;
export const UNDEFINED_TABLE = '42P01';

/** `name` has been validated. The quotes are for one that is a reserved word. */
export function quoted(name: string): string {
  return `"${name.replace('.', '"."')}"`;
}

/**
 * Sent as one message, so that a client that stalls cannot sit on the lock. IF NOT EXISTS alone
 * fails when two instances run it at once.
 */
function creation(name: string): string {
  const [table, versions] = [quoted(name), quoted(`${name}_version`)];
  const bare = name.split('.').at(-1)!;
  return `
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT pg_advisory_xact_lock(hashtext('nestjs-firewall'));
    CREATE TABLE IF NOT EXISTS ${table} (
      kind text COLLATE "C" NOT NULL,
      id text COLLATE "C" NOT NULL,
      value text NOT NULL,
      owners text[] NOT NULL,
      expires_at timestamptz NOT NULL,
      PRIMARY KEY (kind, id)
    );
    CREATE INDEX IF NOT EXISTS "${bare}_owners" ON ${table} USING gin (owners);
    CREATE INDEX IF NOT EXISTS "${bare}_expiry" ON ${table} (expires_at);
    CREATE TABLE IF NOT EXISTS ${versions} (version integer PRIMARY KEY);
    INSERT INTO ${versions} VALUES (${VERSION}) ON CONFLICT DO NOTHING;
    COMMIT`;
}

async function versionOf(database: Database, name: string): Promise<number> {
  try {
    const { rows } = await database.query(
      `SELECT max(version) AS version FROM ${quoted(`${name}_version`)}`,
    );
    return Number((rows[0] as { version: number | null }).version);
  } catch (error) {
    if (codeOf(error) === UNDEFINED_TABLE) return 0;
    throw error;
  }
}

/** Looks before it creates, so that a role without CREATE can use tables that exist. */
export async function prepare(database: Database, name: string): Promise<void> {
  let version = await versionOf(database, name);
  if (version === 0) {
    await database.query(creation(name)).catch((cause: unknown) => {
      throw new Error(
        `postgresStore: could not create the table ${name}: ${messageOf(cause)}. Use a role that ` +
          'may create it, or run the SQL in docs/deployment.md.',
        { cause },
      );
    });
    version = await versionOf(database, name);
  }
  if (version > VERSION) {
    throw new Error(
      `postgresStore: the table ${name} has schema version ${version}, and this release knows ` +
        `only ${VERSION}. Upgrade nestjs-firewall, or choose another table.`,
    );
  }
}
