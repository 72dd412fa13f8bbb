import { PLATFORMS } from '../support/app.js';
import { Accounts } from '../support/fixtures.js';
import { accountsApp, jar, pass } from './helpers.js';

// Stores and browsers hold records and cookies like these. Add new formats; never edit them.
const WRITTEN_AT = 1700000000000;
const RECORDS = [
  {
    kind: 'session',
    id: 'sGeTJCKMNZMazfqKSH-UhzwFCUE4pHeZSlvbptbCSlY',
    owners: ['GPubGZY45Gda_9wzQP88Xy', '53IvAFFbIC5-XYi-fWMG_H'],
    value:
      '{"v":1,"firewall":"main","provider":"accounts","username":"alice","id":1,"roles":["ROLE_USER"],"mechanism":"formLogin","at":1700000000000,"seal":"phBR4zw6vyrixbl-bVi6Ke1ZGETzx6-8pWVsrEVMfLk","created":1700000000000,"seen":1700000000000,"ip":"192.0.2.1","userAgent":"Laptop","family":"qo_7HFkFSLTuBb6b9PlIvuFA2rYabFPBFQNZHPuwV_8","remembered":true}',
  },
  {
    kind: 'session',
    id: 'DwBzhbb51LfusnSGBa_hqYSgo7-j8BTQnip4TOnlzRo',
    owners: ['5-4difgN3qqAQvIQH1K1Is', 'vmoAOi5hyNPJCEtG2K1lP2'],
    value:
      '{"v":1,"firewall":"main","provider":"accounts","username":"help","id":2,"roles":["ROLE_USER","ROLE_ALLOWED_TO_SWITCH"],"mechanism":"formLogin","at":1700000000000,"seal":"2FDtKDRGOTSathzQ24Jcp0U65hOI7FQIZutjE45hTwQ","created":1700000000000,"seen":1700000000000,"ip":"192.0.2.2","actingAs":{"firewall":"main","provider":"accounts","username":"alice","id":1,"roles":["ROLE_USER"],"mechanism":"formLogin","at":1700000000000,"seal":"HpHIbmBhR37pQIYlKVQEEZ5kiy1NYffPNGl9aO7DUTQ","preAuthenticated":true}}',
  },
  {
    kind: 'family',
    id: 'qo_7HFkFSLTuBb6b9PlIvuFA2rYabFPBFQNZHPuwV_8',
    owners: ['GPubGZY45Gda_9wzQP88Xy', '53IvAFFbIC5-XYi-fWMG_H'],
    value:
      '{"v":1,"firewall":"main","provider":"accounts","username":"alice","id":1,"roles":["ROLE_USER"],"mechanism":"formLogin","at":1700000000000,"seal":"3QB6GU2yCUnKwo5OXv8hnW1ZXmN8j2TKwEYZA-Xqm-M","purpose":"rememberMe","expires":1700086400000,"secret":"g_wg7xlJbPWQ5CUy867gQ5LDUrkVnrivCIW4UwWjfi0","rotations":[{"from":"sC0iUI2FoQm4aVhFizL0XyFtpMFWrDyFCWaoUfG3wZc","salt":"NNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNNN","at":1700000000000}]}',
  },
];
const SESSION = { cookie: 'session_main=SSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSSS' };
const ACTING = { cookie: 'session_main=AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA' };
const REPLACED = {
  cookie:
    'remember_main=RRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRR.OOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOOO',
};
const CURRENT = {
  cookie:
    'remember_main=RRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRRR.pdEUdqVuHt0SAHzzdxkN-jbSxl4_SPtpSoAxF_ej4QQ',
};

describe.each(PLATFORMS)('records of format 1 on %s', (platform) => {
  async function start() {
    const accounts = new Accounts({
      alice: { id: 1 },
      help: { id: 2, roles: ['ROLE_USER', 'ROLE_ALLOWED_TO_SWITCH'] },
    });
    const app = await accountsApp(platform, { rememberMe: true, switchUser: true }, { accounts });
    pass(WRITTEN_AT - Date.now());
    for (const { kind, id, value, owners } of RECORDS)
      await app.store.add(kind, id, value, { owners });
    return app;
  }

  it('still open their sessions', async () => {
    const { http, me } = await start();
    await me(SESSION).expect(200, { username: 'alice' });
    await http.get('/admin/fully').set(SESSION).expect(401);
    await http.get('/admin/who').set(ACTING).expect({ username: 'alice', by: 'help' });
  });

  it('still remember their user', async () => {
    const { me } = await start();
    expect(jar(await me(REPLACED).expect(200)).remember).toEqual(CURRENT);
    pass(60_000);
    await me(CURRENT).expect(200, { username: 'alice' });
  });

  it.each(['id', 'name'])('are still listed and revoked by %s', async (key) => {
    const { me, sessions, accounts } = await start();
    const alice = accounts.users.get('alice');
    accounts.users.delete('alice');
    if (key === 'id') accounts.change('ada', { ...alice, username: 'ada' });
    const [listed] = await sessions.list(key === 'id' ? 'ada' : 'alice');
    expect(listed).toMatchObject({
      ip: '192.0.2.1',
      userAgent: 'Laptop',
      createdAt: new Date(WRITTEN_AT),
    });
    accounts.change('alice', alice);
    await sessions.revoke(listed.id);
    for (const it of [SESSION, CURRENT]) await me(it).expect(401);
  });
});
