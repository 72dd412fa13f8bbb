import { createHash } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  accessToken,
  apiKey,
  ApiKeys,
  formLogin,
  httpBasic,
  PreAuthenticatedToken,
  SecurityModule,
  simplePreauth,
} from 'nestjs-firewall';
import { HOUR, pass } from '../accounts/helpers.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { Accounts, AdminController, basic, HTML, logIn, security } from '../support/fixtures.js';
import { apiApp, bearer, keyed } from './helpers.js';

const ALICE = { username: 'alice' };
const UNKNOWN = `nfw_${'0'.repeat(64)}`;
const sha256 = (text: string) => createHash('sha256').update(text).digest('base64url');

describe.each(PLATFORMS)('apiKey on %s', (platform) => {
  it('logs its owner in with one store lookup, no write and no cookie', async () => {
    const { keys, get, store } = await apiApp(platform);
    const { key } = await keys.create('alice');
    expect(key).toMatch(/^nfw_[\da-f]{64}$/);
    const calls: string[] = [];
    store.before = (call) => calls.push(call);
    const response = await get('token', keyed(key)).expect(200, { scopes: [], credentials: null });
    expect(calls).toEqual(['get api-key']);
    expect(response.headers['set-cookie']).toBeUndefined();
  });

  it('stores the hash and the last four characters, and neither logs in', async () => {
    const { keys, get, store } = await apiApp(platform);
    const { id, key } = await keys.create('alice', { name: 'ci', scopes: ['read'] });
    expect(store.written).toHaveLength(1);
    const [storedId, value] = JSON.parse(store.written[0]);
    expect([id, storedId]).toEqual([sha256(key), sha256(key)]);
    expect(JSON.parse(value)).toEqual({
      v: 1,
      provider: 'accounts',
      username: 'alice',
      name: 'ci',
      scopes: ['read'],
      created: expect.any(Number),
      hint: key.slice(-4),
    });
    await get('me', keyed(id)).expect(401);
    await get('me', keyed(UNKNOWN.slice(0, -4) + key.slice(-4))).expect(401);
  });

  it('reads a record of format 1, and ignores one of a later format', async () => {
    const accounts = new Accounts({ alice: { id: 7 } });
    const { get, store } = await apiApp(platform, {}, { accounts });
    const record =
      '{"v":1,"provider":"accounts","username":"alice","id":7,"name":"ci","scopes":["read"],' +
      '"created":1700000000000,"expires":9000000000000,"hint":"0000"}';
    await store.add('api-key', sha256(UNKNOWN), record, {});
    await get('read', keyed(UNKNOWN)).expect(200);
    await store.replace('api-key', sha256(UNKNOWN), record, record.replace('"v":1', '"v":2'));
    await get('read', keyed(UNKNOWN)).expect(401);
  });

  it('lists keys without the key, and revokes one at the next request', async () => {
    const { keys, get, issue } = await apiApp(platform);
    const { id, key } = await keys.create('alice', { name: 'old', scopes: ['read'] });
    pass(HOUR);
    const other = await issue('alice', { name: 'new', expiresIn: '1d' });
    await issue('root');
    const createdAt = expect.any(Date);
    expect(await keys.list('alice')).toEqual([
      expect.objectContaining({ name: 'new', expiresAt: expect.any(Date) }),
      { id, name: 'old', scopes: ['read'], hint: key.slice(-4), createdAt, expiresAt: null },
    ]);
    await get('me', keyed(key)).expect(200, ALICE);
    expect([await keys.revoke(id), await keys.revoke(id)]).toEqual([true, false]);
    expect(await keys.revoke({} as any)).toBe(false);
    await get('me', keyed(key)).expect(401);
    await get('me', other).expect(200);
  });

  it('refuses an expired key, even if the store still has it', async () => {
    const { keys, get, store } = await apiApp(platform);
    const { id, key } = await keys.create('alice', { expiresIn: '1h' });
    const text = await store.get('api-key', id);
    await get('me', keyed(key)).expect(200);
    pass(HOUR);
    await get('me', keyed(key)).expect(401);
    expect(await keys.list('alice')).toEqual([]);
    expect(await store.add('api-key', id, text, {})).toBe(true);
    await get('me', keyed(key)).expect(401);
  });

  it("follows its owner's roles and status, and outlasts a password change", async () => {
    const { accounts, get, issue, keys } = await apiApp(platform);
    const key = await issue('root');
    await get('root', key).expect(200);
    accounts.change('root', { roles: [], password: 'new' });
    await get('root', key).expect(403);
    for (const status of [{ enabled: false }, { enabled: true, locked: true }]) {
      accounts.change('root', status);
      await get('me', key).expect(401);
    }
    accounts.change('root', { locked: false });
    await get('me', key).expect(200);
    accounts.users.delete('root');
    await get('me', key).expect(401);
    expect(await keys.list('root')).toHaveLength(1);
  });

  it.each([false, true])(
    'is not inherited by a later account of the same name (refreshUser: %s)',
    async (byId) => {
      const accounts: any = new Accounts({ alice: { id: 1 } });
      if (byId) {
        accounts.refreshUser = ({ id }: any) =>
          [...accounts.users.values()].find((it: any) => it.id === id) ?? null;
      }
      const { get, issue, keys } = await apiApp(platform, {}, { accounts });
      const key = await issue();
      accounts.change('alicia', { id: 1, username: 'alicia', roles: [] });
      accounts.change('alice', { id: 2 });
      const { status, body } = await get('me', key);
      expect([status, body.username]).toEqual(byId ? [200, 'alicia'] : [401, undefined]);
      expect(await keys.list('alice')).toEqual([]);
      expect(await keys.list('alicia')).toHaveLength(1);
    },
  );

  it('keeps apart two users of one name in two providers', async () => {
    const providers = {
      staff: new Accounts({ alice: { roles: ['ROLE_ADMIN'] } }),
      customers: new Accounts(),
      all: { chain: ['staff', 'customers'] },
    };
    const chained = await apiApp(platform, { provider: 'all' }, { providers });
    await expect(chained.issue()).rejects.toThrow('Say which: { provider }');
    const customer = await chained.issue('alice', { provider: 'customers' });
    await chained.get('root', customer).expect(403);
    await chained.get('root', await chained.issue('alice', { provider: 'staff' })).expect(200);
    expect(await chained.keys.list('alice', { provider: 'staff' })).toHaveLength(1);

    const staff = await apiApp(platform, { provider: 'staff' }, { providers });
    await staff.get('me', await staff.issue('alice', { provider: 'customers' })).expect(401);
  });

  it('refuses a malformed key without asking the store', async () => {
    const { get, keys, store } = await apiApp(platform);
    const { key } = await keys.create('alice');
    const calls: string[] = [];
    store.before = (call) => calls.push(call);
    for (const bad of ['', '__proto__', `${key}0`, key.toUpperCase(), 'x'.repeat(12_000)]) {
      await get('me', keyed(bad)).expect(401);
    }
    await get('status', keyed('bad')).expect(200, { username: null });
    expect(calls).toEqual([]);
  });

  it('answers 503 while the store is down', async () => {
    const { get, issue, store } = await apiApp(platform);
    const key = await issue();
    store.before = () => Promise.reject(new Error('down'));
    await get('me', key).expect(503);
  });

  it('reads another header, and the query only when asked to', async () => {
    const authenticators = [apiKey({ header: 'X-Key', query: 'key' })];
    const { get, keys } = await apiApp(platform, { authenticators });
    const { key } = await keys.create('alice');
    await get('me', { 'x-key': key }).expect(200);
    await get(`me?key=${key}`).expect(200);
    await get('me', keyed(key)).expect(401);
    const plain = await apiApp(platform);
    const own = (await plain.keys.create('alice')).key;
    await plain.get(`me?key=${own}&x-api-key=${own}&undefined=${own}`).expect(401);
  });

  it('keeps keys out of logs, events and answers', async () => {
    const authenticators = [apiKey({ query: 'key' })];
    const { get, keys, logs, events } = await apiApp(platform, { authenticators }, { debug: true });
    const { id, key } = await keys.create('alice');
    const answers = [await get(`write?key=${key}`).expect(403)];
    await keys.revoke(id);
    answers.push(await get(`me?key=${key}`).expect(401), await get('me', keyed(key)).expect(401));
    const seen = JSON.stringify([logs, events, answers.map((it) => [it.text, it.headers])]);
    expect(seen).toContain('the key is unknown, revoked or expired');
    expect(seen).not.toContain(key.slice(4, 24));
  });

  it("shares a firewall, and shows no key to the app's own authenticator", async () => {
    const lenient = {
      createToken: () => null,
      supportsToken: (token: unknown) => token instanceof PreAuthenticatedToken,
      authenticateToken: () =>
        new PreAuthenticatedToken({ username: 'anyone', roles: [] }, null, 'main', []),
    };
    const authenticators = [
      simplePreauth({ authenticator: lenient }),
      apiKey(),
      accessToken({ handler: (token: string) => (token === 'good' ? 'root' : null) }),
      httpBasic(),
      formLogin(),
    ];
    const { get, issue, browser } = await apiApp(platform, { authenticators });
    const response = await get('me', await issue()).expect(200, ALICE);
    expect(response.headers['set-cookie']).toBeUndefined();
    await get('me', { ...keyed(UNKNOWN), ...bearer('good') }).expect(200, { username: 'root' });
    await get('me', { ...keyed(UNKNOWN), ...basic() }).expect(200, ALICE);
    await get('me', keyed('good')).expect(401);
    await get('me').expect('www-authenticate', /^Bearer, Basic realm=/);
    await get('me', { ...keyed(UNKNOWN), ...HTML }).expect('location', '/login');
    const client = browser();
    await logIn(client);
    await client.get('/admin/me').expect(200, ALICE);
  });

  it.each(['forRoot', 'forRootAsync'])('offers ApiKeys for injection under %s', async (how) => {
    @Injectable()
    class Issuer {
      constructor(@Inject(ApiKeys) readonly keys: ApiKeys) {}
    }
    const useFactory = () => security({ stateless: true, authenticators: [apiKey()] });
    const { app, http } = await startApp(platform, {
      imports: [
        how === 'forRoot'
          ? SecurityModule.forRoot(useFactory())
          : SecurityModule.forRootAsync({ useFactory }),
      ],
      controllers: [AdminController],
      providers: [Issuer],
    });
    const { key } = await app.get(Issuer).keys.create('alice');
    await http.get('/admin/me').set(keyed(key)).expect(200, ALICE);
  });

  it('names the mistake in a call to create, and stores nothing', async () => {
    const { issue, store } = await apiApp(platform);
    await expect(issue('nobody')).rejects.toThrow('no provider knows the user "nobody"');
    for (const [options, message] of [
      [{ scope: ['read'] }, "'scopes'"],
      [{ scopes: 'read' }, 'ApiKeys.create.scopes'],
      [{ scopes: ['read write'] }, 'without spaces'],
      [{ scopes: ['SCOPE_read'] }, 'leave the prefix out'],
      [{ expiresIn: 3600 }, 'ApiKeys.create.expiresIn'],
      [{ expiresIn: '0s' }, 'ApiKeys.create.expiresIn'],
      [{ provider: 'acounts' }, "Did you mean 'accounts'"],
    ] as const) {
      await expect(issue('alice', options)).rejects.toThrow(message);
    }
    expect(store.written).toEqual([]);
  });
});
