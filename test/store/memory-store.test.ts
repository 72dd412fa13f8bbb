import { jest } from '@jest/globals';
import fc from 'fast-check';
import { memoryStore } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';

afterEach(() => jest.restoreAllMocks());

describe.each(PLATFORMS)('a full memory store on %s', (platform) => {
  it('drops the session that was used least recently', async () => {
    const { me, session } = await adminApp(platform, {}, { store: memoryStore({ maxRecords: 2 }) });
    const [first, second] = [await session(), await session()];
    await me(first).expect(200);
    await me(await session()).expect(200);
    await me(first).expect(200);
    await me(second).expect(401);
  });
});

describe('the memory store', () => {
  it('adds once, replaces only what was read, and deletes once', () => {
    const store = memoryStore();
    expect([store.add('k', 'a', '1', { owners: ['o'] }), store.add('k', 'a', '2', {})]).toEqual([
      true,
      false,
    ]);
    expect([store.replace('k', 'a', '2', '3'), store.replace('k', 'a', '1', '4')]).toEqual([
      false,
      true,
    ]);
    expect(store.list('k', 'o')).toEqual([{ id: 'a', value: '4' }]);
    expect([
      store.delete('k', 'a'),
      store.delete('k', 'a'),
      store.replace('k', 'a', '4', '5'),
    ]).toEqual([true, false, false]);
    expect(store.list('k', 'o')).toEqual([]);
  });

  it('refuses a record rather than drop one that must stay, until that one expires', () => {
    const store = memoryStore({ maxRecords: 1 });
    store.add('k', 'a', '1', { ttl: 1000 });
    expect(() => store.add('k', 'b', '2', {})).toThrow(/maxRecords/);
    expect(store.add('other', 'b', '2', {})).toBe(true);
    expect(store.get('k', 'a')).toBe('1');
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 1000);
    expect(store.add('k', 'b', '2', {})).toBe(true);
    expect(store.get('k', 'a')).toBeUndefined();
  });
});

it('never drops a record that must stay, among others that may go', () => {
  const steps = fc.array(fc.record({ id: fc.constantFrom(...'abcdef'), evictable: fc.boolean() }));
  const property = fc.property(steps, (adds) => {
    const store = memoryStore({ maxRecords: 3 });
    const kept: string[] = [];
    for (const { id, evictable } of adds) {
      try {
        if (store.add('k', id, id, { evictable }) && !evictable) kept.push(id);
      } catch (error) {
        expect(error.message).toMatch(/may drop none/);
      }
    }
    expect(kept.map((id) => store.get('k', id))).toEqual(kept);
  });
  fc.assert(property, { seed: 1 });
});

describe.each(PLATFORMS)('the warning about the memory store on %s', (platform) => {
  it.each([
    ['comes once in production', 'production', undefined, 1],
    ['is not given to an app that chose it', 'production', memoryStore(), 0],
    ['is not given in development', 'development', undefined, 0],
  ])('%s', async (_name, NODE_ENV, store, count) => {
    jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV });
    const { logs, session } = await adminApp(platform, {}, { store });
    await session();
    expect(logs.filter((it) => it.startsWith('warn: The store is in memory'))).toHaveLength(count);
  });
});
