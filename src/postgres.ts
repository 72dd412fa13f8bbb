export type { PostgresPool } from './stores/postgres/database.js';
export { postgresStore, type PostgresStoreOptions } from './stores/postgres/postgres-store.js';
