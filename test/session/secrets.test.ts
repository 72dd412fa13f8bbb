import { jest } from '@jest/globals';
import { formLogin, httpBasic, memoryStore } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { key, keyLogin, throwing } from '../support/authenticators.js';
import { basic, HTML, logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('secrets on %s', (platform) => {
  it('stay out of the store and the log', async () => {
    const store = memoryStore();
    const add = jest.spyOn(store, 'add');
    const replace = jest.spyOn(store, 'replace');
    const { http, me, session, logs, accounts } = await adminApp(
      platform,
      { authenticators: [keyLogin(), httpBasic(), formLogin()] },
      { store },
    );
    const cookie = await session();
    await logIn(http, 'alice', 'wrong-secret');
    await me(basic('alice', 'wrong-secret')).expect(401);
    await http.post('/login_check').type('json').send('{"_password":alice-secret}').expect(400);
    accounts.loadUserByUsername = throwing(
      Object.assign(new Error('db down'), { parameters: ['alice-secret'] }),
    );
    for (const headers of [cookie, key(), basic()]) await me(headers).expect(500);
    const written = JSON.stringify([add.mock.calls, replace.mock.calls, logs]);
    expect(add.mock.calls.filter(([kind]) => kind === 'session')).toHaveLength(1);
    expect(written).toContain('db down');
    for (const secret of ['-secret', 'key-of', basic().authorization, cookie.cookie.split('=')[1]])
      expect(written).not.toContain(secret);
  });

  it('are not made for visitors, failed logins or per-request credentials', async () => {
    const store = memoryStore();
    const add = jest.spyOn(store, 'add');
    const { http, me } = await adminApp(
      platform,
      { authenticators: [keyLogin(), httpBasic(), formLogin()] },
      { store },
    );
    await me(HTML).expect(302);
    await http.get('/login').expect(200);
    expect(add).not.toHaveBeenCalled();
    await logIn(http, 'alice', 'wrong').expect(302);
    for (const headers of [key(), basic()])
      expect((await me(headers).expect(200)).headers['set-cookie']).toBeUndefined();
    expect(new Set(add.mock.calls.map(([kind]) => kind))).toEqual(new Set(['throttle']));
  });
});
