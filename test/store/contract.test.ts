import { memoryStore, type SecurityStore } from 'nestjs-firewall';
import { storeContract } from 'nestjs-firewall/testing';

describe('the memory store', () => {
  for (const { name, run } of storeContract) it(name, () => run(memoryStore()));
});

type Fault = (real: SecurityStore) => Partial<SecurityStore>;

const adding =
  (change: (options: any) => object): Fault =>
  (real) => ({ add: (kind, id, value, options) => real.add(kind, id, value, change(options)) });
const replacing =
  (ttl: number | undefined): Fault =>
  (real) => ({ replace: (kind, id, old, value) => real.replace(kind, id, old, value, ttl) });

/** The fault, a part of the name of the check that must see it, and the faulty methods. */
const FAULTS: [string, string, Fault][] = [
  [
    'overwrites',
    'only where there is none',
    (real) => ({
      add: (kind, id, ...rest) => (real.delete(kind, id), real.add(kind, id, ...rest)),
    }),
  ],
  [
    'does not compare',
    'only the expected',
    (real) => ({
      replace: (kind, id, _old, value) =>
        real.replace(kind, id, real.get(kind, id) as string, value),
    }),
  ],
  [
    'revives',
    'never brings',
    (real) => ({
      replace: (kind, id, old, value) =>
        real.replace(kind, id, old, value) || real.add(kind, id, value, {}),
    }),
  ],
  [
    'knows one owner',
    'each of its owners',
    adding((it) => ({ ...it, owners: it.owners.slice(0, 1) })),
  ],
  [
    'joins kind and id',
    'kinds apart',
    (real) => ({
      add: (kind, id, ...rest) => real.add('', `${kind}:${id}`, ...rest),
    }),
  ],
  [
    'ignores case',
    'exactly as',
    (real) => ({ get: (kind, id) => real.get(kind, id.toLowerCase()) }),
  ],
  ['never expires', 'expired record', adding((it) => ({ ...it, ttl: undefined }))],
  ['drops the expiry', 'changes the expiry', replacing(Infinity)],
  ['ignores a new ttl', 'changes the expiry', replacing(undefined)],
  ['has a default ttl', 'without a ttl', adding((it) => ({ ttl: 100, ...it }))],
  [
    'looks, then adds',
    'concurrent adds win',
    (real) => ({
      async add(kind, id, ...rest) {
        if ((await real.get(kind, id)) !== undefined) return false;
        real.delete(kind, id);
        return real.add(kind, id, ...rest);
      },
    }),
  ],
  [
    'looks, then replaces',
    'concurrent replaces',
    (real) => ({
      replace: async (kind, id, old, value) =>
        (await real.get(kind, id)) === old &&
        real.replace(kind, id, real.get(kind, id) as string, value),
    }),
  ],
  [
    'looks, then deletes',
    'concurrent deletes',
    (real) => ({
      delete: async (kind, id) =>
        (await real.get(kind, id)) !== undefined && (real.delete(kind, id), true),
    }),
  ],
  [
    'reads, then writes its index',
    "owner's concurrent adds",
    (real) => {
      let index: string[] = [];
      return {
        async add(kind, id, ...rest) {
          const read = index;
          const added = await real.add(kind, id, ...rest);
          index = [...read, id];
          return added;
        },
        list: async (kind, owner) =>
          (await real.list(kind, owner)).filter(({ id }) => index.includes(id)),
      };
    },
  ],
];

describe('the store contract', () => {
  it.each(FAULTS)('fails a store that %s', async (_fault, check, fault) => {
    const real = memoryStore();
    const { run } = storeContract.find(({ name }) => name.includes(check));
    await expect(run(Object.assign(Object.create(real), fault(real)))).rejects.toMatchObject({
      code: 'ERR_ASSERTION',
    });
  });

  it('has no check that is not shown to fail', () => {
    const unproven = storeContract.filter(
      ({ name }) => !FAULTS.some(([, it]) => name.includes(it)),
    );
    expect(unproven).toEqual([]);
  });
});
