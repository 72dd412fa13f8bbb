import { PLATFORMS } from '../support/app.js';
import { codeOf, stepApp } from './helpers.js';

// Stores and browsers hold records and cookies like these. Add new formats; never edit them.
const RECORDS = [
  [
    'ticket',
    '_BWmBpESaOY_p3TPxIOWjqpRvRGjAUH8nMCSCuF3AME',
    '{"v":1,"firewall":"main","provider":"accounts","username":"alice","id":1,"roles":["ROLE_USER"],"mechanism":"formLogin","at":1700000010000,"seal":"2u59tGDaE3jm6lIP73rc52AP2zCn7x5oWUzv-sFORio","purpose":"secondFactor","expires":1700000310000,"next":{"mechanism":0,"session":true,"page":true,"remember":true,"targetPath":"/there"}}',
  ],
  ['totp', 'jCK0xEI2VRVlbzyL0Uk_8_GHzThu0Yu8xwdNQvniJyE', '{"v":1,"spent":1700000010}'],
  [
    'recovery',
    '53IvAFFbIC5-XYi-fWMG_H',
    '{"v":1,"sets":[{"secret":"2fXw5x1MaVjdHm1vZ_ssHIdJrfPRBH4IRKRl5JEp8Z8","codes":["zrTtF5FujYGbSTIcBy3N8YHZQa7zI79tBOPZkAY4J3A","wMxAA_6AXgvscSKf2LRZZYwgdCx2stlrdufqIpyGo-s"]}]}',
  ],
];
const PENDING = { cookie: 'pending_main=KrJxExiU4X2wx4GuSw_BlDpgApxdUM3gvkEvN7Ub-0s' };
const SPENT_CODE = '732303';
const RECOVERY_CODE = '9hpt-9fvp-axy6-mzwr';

describe.each(PLATFORMS)('second-factor records of format 1 on %s', (platform) => {
  it('are still read', async () => {
    const { store, send, attempt, totp } = await stepApp(platform, { rememberMe: {} });
    for (const [kind, id, value] of RECORDS) await store.add(kind, id, value, {});
    expect(codeOf()).toBe(SPENT_CODE);
    await send(PENDING, SPENT_CODE).expect('location', '/login_code');
    await send(PENDING, codeOf(1))
      .expect('location', '/there')
      .expect('set-cookie', /remember_main=[\w-]/);
    expect(await attempt(RECOVERY_CODE)).toBe(200);
    expect(await totp.countRecoveryCodes('alice')).toBe(1);
  });

  it('are written so that a full store cannot drop a spent code or a recovery code', async () => {
    const { store, attempt, totp } = await stepApp(platform);
    await totp.createRecoveryCodes('alice');
    await attempt(SPENT_CODE);
    const written = store.written.map((it) => JSON.parse(it));
    expect(written).toContainEqual([...RECORDS[1].slice(1), { ttl: 3_690_000 }]);
    expect(written).toContainEqual([RECORDS[2][1], expect.stringMatching(/^{"v":1,"sets"/), {}]);
  });
});
