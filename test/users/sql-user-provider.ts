import { Inject, Injectable } from '@nestjs/common';
import type { SecurityUser, User, UserProvider } from 'nestjs-firewall';
import { Pool } from 'pg';

// Only these columns reach the app, and the hash is one of them: never send this object to a client.
const SELECT = 'SELECT id, username, password, roles, enabled FROM users';

@Injectable()
export class SqlUserProvider implements UserProvider {
  constructor(@Inject(Pool) private readonly pool: Pool) {}

  async loadUserByUsername(username: string): Promise<SecurityUser | undefined> {
    // PostgreSQL fails on a NUL, which would turn a bad name into a 500.
    if (username.includes('\0')) return undefined;
    const { rows } = await this.pool.query<SecurityUser>(`${SELECT} WHERE username = $1`, [
      username,
    ]);
    return rows[0];
  }

  async refreshUser({ id }: User): Promise<SecurityUser | undefined> {
    const { rows } = await this.pool.query<SecurityUser>(`${SELECT} WHERE id = $1`, [id]);
    return rows[0];
  }

  async upgradePassword({ id, password }: SecurityUser, newHash: string): Promise<void> {
    // Comparing with the old hash keeps a password that was changed in the meantime.
    await this.pool.query('UPDATE users SET password = $1 WHERE id = $2 AND password = $3', [
      newHash,
      id,
      password,
    ]);
  }
}
