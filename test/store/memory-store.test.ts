import { jest } from '@jest/globals';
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
    expect([store.add('k', 'a', '1', { owner: 'o' }), store.add('k', 'a', '2', {})]).toEqual([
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
