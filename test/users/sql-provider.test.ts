import { readFileSync } from 'node:fs';
import { Module } from '@nestjs/common';
import { Pool } from 'pg';
import { HASHES, PASSWORD } from '../passwords/vectors.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { AdminController, logIn, security } from '../support/fixtures.js';
import { describeWith, startServer, type StoreServer } from '../support/servers.js';
import { SqlUserProvider } from './sql-user-provider.js';

const read = (path: string) => readFileSync(new URL(path, import.meta.url), 'utf8');
const page = read('../../docs/sql-provider.md');
const block = (language: string) => page.split(`\`\`\`${language}\n`)[1].split('```')[0];
const [, DJANGO] = HASHES.find(([format]) => format === 'django');

it('shows in the docs the very provider that is tested', () => {
  expect(block('ts')).toBe(read('sql-user-provider.ts'));
});

describeWith('postgres', 'the SQL user provider of the docs', () => {
  let server: StoreServer;
  let pool: Pool;
  beforeAll(async () => {
    server = await startServer('postgres');
    pool = new Pool({ connectionString: server.url });
    await pool.query(block('sql'));
  }, 60_000);
  afterAll(async () => {
    // The server may go before the pool's sockets have closed.
    pool.on('error', () => undefined);
    await pool.end();
    await server.stop();
  });
  beforeEach(async () => {
    await pool.query('DELETE FROM users');
    await pool.query("INSERT INTO users (username, password) VALUES ('alice', $1)", [DJANGO]);
  });
  const stored = async () => (await pool.query('SELECT password FROM users')).rows[0].password;

  it.each(PLATFORMS)('logs in, upgrades, and follows the row on %s', async (platform) => {
    @Module({ providers: [{ provide: Pool, useFactory: () => pool }], exports: [Pool] })
    class DatabaseModule {}
    const { browser } = await startApp(platform, {
      controllers: [AdminController],
      security: security(
        {},
        {
          imports: [DatabaseModule],
          accounts: SqlUserProvider,
          encoders: [{ algorithm: 'argon2id', migrateFrom: ['django'] }],
        },
      ),
    });
    const client = browser();
    for (const name of ["o'brien", 'ali\0ce'])
      await logIn(client, name, PASSWORD).expect('location', '/login');
    await logIn(client, 'alice', PASSWORD).expect('location', '/');
    expect(await stored()).toMatch(/^\$argon2id\$/);
    await client.get('/admin/me').expect(200, { username: 'alice' });
    await pool.query("UPDATE users SET username = 'alicia'");
    await client.get('/admin/me').expect(200, { username: 'alicia' });
    await pool.query('UPDATE users SET enabled = false');
    await client.get('/admin/me').expect(401);
  });

  it('never overwrites a password that was changed meanwhile', async () => {
    const provider = new SqlUserProvider(pool);
    const user = await provider.loadUserByUsername('alice');
    await pool.query("UPDATE users SET password = 'changed'");
    await provider.upgradePassword(user, 'upgraded');
    expect(await stored()).toBe('changed');
  });
});
