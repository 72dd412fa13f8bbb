import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { cycle, expectOnly, get, openLoad, post } from './lib/load.js';
import { NAMES } from './lib/people.js';
import { startContender } from './lib/processes.js';
import { quantile, table } from './lib/report.js';

const MS = 4000;
const GUESSERS = 200;

/** From ever-new addresses, so that the throttle stops none and each costs an argon2id hash. */
function guess() {
  const body = { username: NAMES[0], password: randomBytes(9).toString('hex') };
  return post('/login_check', body, `x-forwarded-for: 10.${[...randomBytes(3)].join('.')}`);
}

async function p99(load, next, what) {
  const latencies = [];
  expectOnly(await load.run(next, { ms: MS, latencies }), [200], what);
  return quantile(latencies, 0.99).toFixed(1);
}

export async function flood({ platforms }) {
  const rows = [];
  for (const platform of platforms) {
    const server = await startContender('firewall.everything', platform);
    const [users, guessers] = [
      await openLoad(server.port, 4),
      await openLoad(server.port, GUESSERS),
    ];
    for (const [name, credentials] of Object.entries(server.groups)) {
      const next = cycle(credentials.map((it) => get(it)));
      await p99(users, next, name);
      const quiet = await p99(users, next, name);
      const guesses = guessers.run(guess, { ms: MS + 1000 });
      await setTimeout(500);
      const loud = await p99(users, next, name);
      const result = await guesses;
      expectOnly(result, [401, 503], 'Guesses');
      const rate = (status) => ((result.statuses.get(status) ?? 0) / result.seconds).toFixed(0);
      rows.push([platform, name, quiet, loud, rate(401), rate(503)]);
    }
    users.close();
    guessers.close();
    await server.stop();
  }
  table(
    `Logged-in users' p99, while ${GUESSERS} connections guess passwords`,
    ['Platform', 'Credentials', 'Quiet, ms', 'Flood, ms', 'Hashes/s', '503s/s'],
    rows,
  );
}
