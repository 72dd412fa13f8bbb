import { jest } from '@jest/globals';
import { formLogin, httpBasic, UnsupportedUserException, User } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { throwing } from '../support/authenticators.js';
import { Accounts, basic } from '../support/fixtures.js';
import { hash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const firewall = () => ({ provider: 'all', authenticators: [httpBasic(), formLogin()] });

describe.each(PLATFORMS)('user providers on %s', (platform) => {
  it('take __proto__ in a file for an ordinary name', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'users-'));
    const file = join(folder, 'users.json');
    writeFileSync(file, '{"__proto__":"pw"}');
    try {
      const { me, session } = await adminApp(platform, firewall(), {
        providers: { all: { file } },
      });
      await me(await session('__proto__', 'pw')).expect(200, { username: '__proto__' });
      await me(basic('constructor', 'pw')).expect(401);
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('keep a session with the member of the chain that logged it in', async () => {
    const first = new Accounts({});
    const picky = { loadUserByUsername: throwing(new UnsupportedUserException()) };
    const { http, me, session } = await adminApp(platform, firewall(), {
      providers: {
        picky,
        first,
        second: { users: { bob: 'pw' } },
        all: { chain: ['picky', 'first', 'second'] },
      },
    });
    const cookie = await session('bob', 'pw');
    first.change('bob', { username: 'bob', password: 'pw', roles: ['ROLE_ADMIN'] });
    await http
      .get('/admin/token')
      .set(cookie)
      .expect(200, /\["ROLE_USER"\]/);
    first.loadUserByUsername = throwing(new Error('down'));
    await me(basic('bob', 'pw')).expect(500);
  });

  it('have their passwords checked by the encoder of the user class', async () => {
    const md5 = hash('md5', 'pw');
    const { me } = await adminApp(platform, firewall(), {
      providers: {
        old: { users: { bob: md5 } },
        plain: new Accounts(),
        all: { chain: ['old', 'plain'] },
      },
      encoders: [
        { user: User, algorithm: 'md5', iterations: 0, encodeAsBase64: false },
        { algorithm: 'plaintext' },
      ],
    });
    await me(basic('bob', 'pw')).expect(200);
    await me(basic('bob', md5)).expect(401);
    await me(basic()).expect(200);
  });

  it('give refreshUser the stored name, id and roles', async () => {
    const accounts = new Accounts({ alice: { id: 7 } });
    const refreshUser = jest.fn((_user: unknown) => ({
      ...accounts.users.get('alice'),
      username: 'alicia',
    }));
    const { me, session } = await adminApp(
      platform,
      {},
      { accounts: Object.assign(accounts, { refreshUser }) },
    );
    await me(await session()).expect(200, { username: 'alicia' });
    expect(refreshUser).toHaveBeenCalledWith(new User('alice', null, ['ROLE_USER'], { id: 7 }));
  });
});
