import { setTimeout } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { redisStore } from 'nestjs-firewall/redis';
import { storeContract } from 'nestjs-firewall/testing';
import { createClient } from 'redis';
import { adminApp } from '../support/admin-app.js';
import { describeWith, eventually, startServer, type StoreServer } from '../support/servers.js';

it('refuses what is not a client, and an unknown option', () => {
  for (const wrong of [undefined, 'redis://', Promise.resolve()]) {
    expect(() => redisStore(wrong as any)).toThrow(/redisStore: expected a client/);
  }
  expect(() => redisStore(createClient(), { prefx: '' } as any)).toThrow(/Did you mean 'prefix'/);
});

describeWith('redis', 'the Redis store', () => {
  let server: StoreServer;
  let admin: Redis;
  const closers: (() => void)[] = [];

  const CLIENTS = {
    ioredis(options = {}) {
      const client = new Redis(server.url, { lazyConnect: true, ...options });
      closers.push(() => client.disconnect());
      return client;
    },
    'node-redis'(options = {}) {
      const client = createClient({ url: server.url, ...options });
      client.connect().catch(() => {});
      closers.push(() => client.destroy());
      return client;
    },
  };

  beforeAll(async () => {
    server = await startServer('redis');
    admin = new Redis(server.url).on('error', () => {});
  });
  beforeEach(() => admin.flushall());
  afterEach(() => closers.splice(0).forEach((close) => close()));
  afterAll(() => (admin?.disconnect(), server?.stop()));

  describe.each(Object.entries(CLIENTS))('with %s', (_name, connect) => {
    for (const { name, run } of storeContract) {
      it(name, () => run(redisStore(connect()), redisStore(connect())));
    }

    it("puts every key under the client's keyPrefix, and leaves none behind", async () => {
      const store = redisStore(connect({ keyPrefix: 'app:' }), { prefix: 'p:' });
      await store.add('k', 'a', '1', { owners: ['o'] });
      expect((await admin.keys('*')).sort()).toEqual(['app:p:{k}:owner:o', 'app:p:{k}:record:a']);
      expect(await store.list('k', 'o')).toEqual([{ id: 'a', value: '1' }]);
      await store.delete('k', 'a');
      expect(await admin.keys('*')).toEqual([]);
    });

    it('reads a session in one round trip', async () => {
      const { me, session } = await adminApp('express', {}, { store: redisStore(connect()) });
      const cookie = await session();
      await admin.script('FLUSH');
      await admin.config('RESETSTAT');
      await me(cookie).expect(200);
      // The HGET is the script's own.
      expect(
        (await admin.info('commandstats')).match(/(?<=cmdstat_)\w+:calls=\d+/g).sort(),
      ).toEqual(['eval:calls=1', 'hget:calls=1']);
    });

    it('does not run later what it refused while Redis was down', async () => {
      await server.kill();
      const store = redisStore(connect());
      await expect(store.add('k', 'late', '1', {})).rejects.toThrow(/not connected.*ECONNREFUSED/);
      await server.start();
      expect(await eventually(() => store.get('k', 'late'))).toBeUndefined();
    });
  });

  it('prunes an index, and expires it with its last record', async () => {
    const store = redisStore(CLIENTS.ioredis());
    const index = 'firewall:{k}:owner:o';
    await store.add('k', 'ever', '', { owners: ['o'] });
    await store.add('k', 'brief', '', { ttl: 1, owners: ['o'] });
    await setTimeout(20);
    await store.add('k', 'long', '', { ttl: 60_000, owners: ['o'] });
    expect(await admin.zrangebyscore(index, '-inf', '+inf')).toEqual(['long', 'ever']);
    expect(await admin.pttl(index)).toBe(-1);
    await store.delete('k', 'ever');
    expect(await admin.pexpiretime(index)).toBe(
      await admin.pexpiretime('firewall:{k}:record:long'),
    );
  });

  it('writes nothing for a ttl that is no number', async () => {
    await expect(redisStore(CLIENTS.ioredis()).add('k', 'a', '', { ttl: NaN })).rejects.toThrow(
      /ttl/,
    );
    expect(await admin.keys('*')).toEqual([]);
  });

  it('says so when nobody has connected the client', async () => {
    const store = redisStore(createClient({ url: server.url }));
    await expect(store.get('k', 'a')).rejects.toThrow(/Call its connect\(\)/);
  });

  it('bounds the commands that wait for an answer', async () => {
    const store = redisStore(CLIENTS.ioredis());
    await store.get('k', 'a');
    const waiting = Array.from({ length: 10_000 }, () => store.get('k', 'a'));
    await expect(store.get('k', 'a')).rejects.toThrow(/yet to answer/);
    await Promise.all(waiting);
    expect(await store.get('k', 'a')).toBeUndefined();
  });
});
