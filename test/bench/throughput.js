import { writeFileSync } from 'node:fs';
import { createClient } from 'redis';
import { chart } from './lib/chart.js';
import { cycle, expectOnly, get, openLoad } from './lib/load.js';
import { FIRST_SEEN } from './lib/people.js';
import { startContender, startRedis } from './lib/processes.js';
import { median, spread, table, verdict } from './lib/report.js';

const CONNECTIONS = 32;
const WARM_UP_MS = 2500;
const ROUND_MS = 200;
/** One process can be a few percent slower than its twin for life, so each is started anew. */
const STARTS = Number(process.env.BENCH_STARTS ?? 2);
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 12);

// Neighbours are measured next to each other in time, so those that a target compares stand close.
const CONTENDERS = {
  none: ['No guard', 'baseline.unguarded'],
  empty: ['Guard that returns true', 'baseline.empty'],
  open: ['Firewall, route in no firewall', 'firewall.open'],
  key: ['Firewall, API key', 'firewall.key'],
  minimal: ['Minimal guard', 'baseline.minimal'],
  session: ['Firewall, session', 'firewall.session'],
  jwt: ['Firewall, HS256 repeated', 'firewall.jwt'],
  passportJwt: ['Passport, HS256, KeyObject', 'passport.jwt'],
  firstSeen: ['Firewall, HS256 first seen', 'firewall.jwt', { count: FIRST_SEEN }],
  passportString: ['Passport, HS256, string secret', 'passport.jwt', { asString: true }],
  passportKey: ['Passport, API key', 'passport.key'],
  passportSession: ['Passport, express-session', 'passport.session', { only: 'express' }],
  betterAuth: ['Better Auth, session', 'better-auth.session'],
  rsa: ['Firewall, RS256 repeated', 'firewall.jwt', { algorithm: 'RS256' }],
  passportRsa: ['Passport, RS256, KeyObject', 'passport.jwt', { algorithm: 'RS256' }],
  rsaFirstSeen: [
    'Firewall, RS256 first seen',
    'firewall.jwt',
    { algorithm: 'RS256', count: FIRST_SEEN },
  ],
  redis: ['Firewall, session on Redis', 'firewall.session', { redis: true }],
  passportRedis: ['Passport, connect-redis', 'passport.session', { redis: true, only: 'express' }],
  small: ['Firewall, 1 rule', 'firewall.sized', { size: 0 }],
  large: ['Firewall, 1,000 routes', 'firewall.sized', { size: 100 }],
  smallParameter: [
    'Firewall, 1 rule, by parameter',
    'firewall.sized',
    { size: 0, parameter: true },
  ],
  largeParameter: [
    'Firewall, 1,000 routes, by parameter',
    'firewall.sized',
    { size: 100, parameter: true },
  ],
};

/** The first must reach this share of the second's throughput. */
const TARGETS = [
  ['key', 'minimal', 0.95],
  ['session', 'minimal', 0.95],
  ['jwt', 'minimal', 0.95],
  ['jwt', 'passportString', 3.5],
  ['jwt', 'passportJwt', 1.15],
  ['firstSeen', 'passportJwt', 1],
  ['rsa', 'passportRsa', 1],
  ['rsaFirstSeen', 'passportRsa', 1],
  ['session', 'passportSession', 1.8],
  ['redis', 'passportRedis', 1],
  ['open', 'none', 0.98],
  ['open', 'empty', 0.98],
  ['large', 'small', 0.95],
  ['largeParameter', 'smallParameter', 0.95],
];

async function enter(name, platform, redis) {
  const [label, id, options = {}] = CONTENDERS[name];
  const server = await startContender(id, platform, {
    ...options,
    redisUrl: options.redis && redis.url,
  });
  const load = await openLoad(server.port, CONNECTIONS);
  if (!server.open)
    expectOnly(await load.run(() => get(), { count: 1 }), [401], `${label}, without credentials`);
  const next = cycle((server.credentials ?? ['']).map((it) => get(it)));
  const run = async (limits) => {
    const result = await load.run(next, limits);
    expectOnly(result, [200], label);
    return result;
  };
  await run({ ms: WARM_UP_MS });
  return { name, server, run, stop: () => (load.close(), server.stop()) };
}

async function round({ server, run }) {
  await run({ ms: ROUND_MS / 5 }); // Gets it back into the processor's caches.
  const [before, own] = [await server.ask('cpu'), process.cpuUsage()];
  const { requests, seconds } = await run({ ms: ROUND_MS });
  const { user, system } = process.cpuUsage(own);
  const { cpu } = await server.ask('cpu');
  return {
    rate: requests / seconds,
    cpu: (cpu - before.cpu) / requests,
    generator: (user + system) / 1e6 / seconds,
  };
}

/** Each of a client's commands is a round trip. What a script runs inside Redis is not. */
async function commandsPerRequest({ run }, redis) {
  const client = await createClient({ url: redis.url }).connect();
  const monitor = await createClient({ url: redis.url }).connect();
  await run({ count: 1000 }); // Each session is touched once a minute.
  let commands = 0;
  let done;
  const drained = new Promise((resolve) => (done = resolve));
  await monitor.monitor((line) =>
    line.includes('end of count') ? done() : line.includes(' lua] ') || commands++,
  );
  const { requests } = await run({ count: 2000 });
  await client.echo('end of count');
  await drained;
  client.destroy();
  monitor.destroy();
  return commands / requests;
}

async function measure(platform, names, redis) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  const commands = {};
  for (let start = 0; start < STARTS; start++) {
    console.error(`${platform}: start ${start + 1} of ${STARTS}`);
    const entrants = [];
    for (const name of names) entrants.push(await enter(name, platform, redis));
    for (let index = 0; index < ROUNDS; index++) {
      for (const it of index % 2 ? entrants.toReversed() : entrants)
        samples[it.name].push(await round(it));
    }
    for (const it of entrants) {
      if (CONTENDERS[it.name][2]?.redis) commands[it.name] = await commandsPerRequest(it, redis);
    }
    await Promise.all(entrants.map((it) => it.stop()));
  }
  const ratios = (a, b) =>
    samples[a] && samples[b] && samples[a].map(({ rate }, index) => rate / samples[b][index].rate);
  return { platform, samples, commands, ratios };
}

export async function throughput({ platforms, only, chartFile }) {
  const unknown = only?.find((name) => !(name in CONTENDERS));
  if (unknown)
    throw new Error(
      `No contender is named ${unknown}. Known: ${Object.keys(CONTENDERS).join(', ')}.`,
    );
  const redis = await startRedis();
  if (!redis) console.error('Skipped the Redis contenders: redis-server is not installed.');
  const names = Object.keys(CONTENDERS).filter(
    (name) =>
      (name === 'none' || !only || only.includes(name)) && (redis || !CONTENDERS[name][2]?.redis),
  );
  const results = [];
  for (const platform of platforms) {
    results.push(
      await measure(
        platform,
        names.filter((it) => (CONTENDERS[it][2]?.only ?? platform) === platform),
        redis,
      ),
    );
  }
  redis?.stop();

  const label = (name) => CONTENDERS[name][0];
  const typical = (samples, field) => median(samples.map((it) => it[field]));
  table(
    `Share of unguarded throughput: median (quartiles) of ${STARTS * ROUNDS} rounds`,
    ['Contender', ...platforms.flatMap((it) => [it, 'CPU µs'])],
    names.map((name) => [
      label(name),
      ...results.flatMap(({ samples, ratios }) =>
        samples[name]
          ? [spread(ratios(name, 'none')), typical(samples[name], 'cpu').toFixed(1)]
          : ['not run', ''],
      ),
    ]),
  );
  table(
    'Targets',
    ['Contender', 'Against', 'Target', ...platforms],
    TARGETS.filter(([a, b]) => names.includes(a) && names.includes(b)).map(([a, b, target]) => [
      label(a),
      label(b),
      target,
      ...results.map(({ ratios }) =>
        ratios(a, b)
          ? `${spread(ratios(a, b))} ${verdict(median(ratios(a, b)) >= target)}`
          : 'not run',
      ),
    ]),
  );
  console.log();
  for (const { platform, samples, commands } of results) {
    const busy = Math.round(100 * typical(samples.none, 'generator'));
    console.log(
      `${platform}: unguarded ${Math.round(typical(samples.none, 'rate'))} requests/s, with the load generator ${busy}% busy.`,
    );
    for (const [name, count] of Object.entries(commands))
      console.log(
        `${platform}: ${label(name)}: ${count.toFixed(2)} Redis round trips per request.`,
      );
  }
  if (chartFile) {
    const shown = [
      'minimal',
      'key',
      'passportKey',
      'session',
      'passportSession',
      'betterAuth',
      'jwt',
      'firstSeen',
      'passportJwt',
      'passportString',
    ];
    const panels = results.map(({ platform, ratios }) => ({
      platform,
      bars: shown.map((it) => ({ label: label(it), ratios: ratios(it, 'none') })),
    }));
    writeFileSync(chartFile, chart(panels));
  }
}
