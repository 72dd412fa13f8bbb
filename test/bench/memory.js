import { randomBytes } from 'node:crypto';
import { cycle, expectOnly, get, openLoad, post } from './lib/load.js';
import { startContender } from './lib/processes.js';
import { table } from './lib/report.js';

const SESSIONS = 100_000;
const JUNK = 200_000;
const AGENT =
  'user-agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';

const random = (bytes, encoding = 'base64url') => randomBytes(bytes).toString(encoding);
const anyAddress = () => `x-forwarded-for: 10.${[...randomBytes(3)].join('.')}`;
const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

const oneAddress = () => 'x-forwarded-for: 10.0.0.1';

/** Each is new every time: the name, the cookie, the key or the token. */
const REFUSED = [
  (address) => get(address()),
  () => get(`cookie: session_main=${random(32)}`),
  () => get(`x-api-key: nfw_${random(32, 'hex')}`),
  () =>
    get(
      `authorization: Bearer ${part({ alg: 'HS256' })}.${part({ sub: random(12), exp: 4e9 })}.${random(32)}`,
    ),
  (address) => post('/login_check', { username: random(12), password: random(12) }, address()),
];

async function growth(server) {
  const size = ({ heapUsed, external }) => (heapUsed + external) / 1e6;
  const before = size(await server.ask('memory'));
  return async () => (size(await server.ask('memory')) - before).toFixed(1);
}

/** Each session has a user of its own, and is used once, so that whatever remembers it is counted. */
async function sessions(platform) {
  const server = await startContender('firewall.crowd', platform);
  const load = await openLoad(server.port, 16);
  const grown = await growth(server);
  const cookies = [];
  const onAnswer = (text) => cookies.push(`cookie: ${/set-cookie: ([^;]+)/i.exec(text)[1]}`);
  let user = 0;
  expectOnly(
    await load.run(() => post(`/enter/user${user++}@example.com`, undefined, AGENT), {
      count: SESSIONS,
      onAnswer,
    }),
    [201],
    'Logins',
  );
  expectOnly(
    await load.run(cycle(cookies.map((it) => get(it))), { count: SESSIONS }),
    [200],
    'Sessions',
  );
  const result = await grown();
  load.close();
  await server.stop();
  return result;
}

async function junk(platform, address) {
  // A cheap encoder, or 40,000 failed logins would take a quarter of an hour.
  const server = await startContender('firewall.everything', platform, {
    encoders: [{ algorithm: 'md5', iterations: 0 }],
  });
  const load = await openLoad(server.port, 16);
  const grown = await growth(server);
  const kind = cycle(REFUSED);
  const steps = [];
  for (let step = 0; step < 2; step++) {
    expectOnly(await load.run(() => kind()(address), { count: JUNK / 2 }), [401, 429], 'Refusals');
    steps.push(await grown());
  }
  load.close();
  await server.stop();
  return steps.join(' → ');
}

export async function memory({ platforms }) {
  const rows = [];
  for (const platform of platforms)
    rows.push([
      platform,
      await sessions(platform),
      await junk(platform, oneAddress),
      await junk(platform, anyAddress),
    ]);
  table(
    'Heap growth after a collection, MB',
    [
      'Platform',
      '100,000 sessions',
      '100,000 → 200,000 refusals, one address',
      'The same, a new address for each',
    ],
    rows,
  );
}
