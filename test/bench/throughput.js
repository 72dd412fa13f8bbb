import { writeFileSync } from 'node:fs';
import { createClient } from 'redis';
import { CHARTED, CONTENDERS, HEATS, TARGETS } from './field.js';
import { chart } from './lib/chart.js';
import { cycle, expectOnly, get, openLoad } from './lib/load.js';
import { startContender, startRedis } from './lib/processes.js';
import { median, spread, table, verdict } from './lib/report.js';

const CONNECTIONS = 32;
const WARM_UP_ROUNDS = 20;
const ROUND_MS = 100;
/** One process can be a few percent slower than its twin for life, so each is started anew. */
const STARTS = Number(process.env.BENCH_STARTS ?? 3);
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 40);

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
  return { name, server, run, stop: () => (load.close(), server.stop()) };
}

async function round({ server, run }) {
  await run({ ms: ROUND_MS / 10 }); // Gets it back into the processor's caches.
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

async function runHeat(platform, names, redis, commands) {
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let start = 0; start < STARTS; start++) {
    const entrants = await Promise.all(names.map((name) => enter(name, platform, redis)));
    for (let index = -WARM_UP_ROUNDS; index < ROUNDS; index++) {
      for (const it of index % 2 ? entrants.toReversed() : entrants) {
        const sample = await round(it);
        if (index >= 0) samples[it.name].push(sample);
      }
    }
    for (const it of entrants) {
      if (CONTENDERS[it.name][2]?.redis) commands[it.name] = await commandsPerRequest(it, redis);
    }
    await Promise.all(entrants.map((it) => it.stop()));
  }
  return samples;
}

/** The heats, cut down to `names`, less any whose contenders all meet in another. */
function heatsOf(names) {
  const fields = HEATS.map((heat) => heat.filter((it) => names.includes(it)));
  return fields.filter((field, index) => {
    const covers = (other, at) =>
      field.every((it) => other.includes(it)) && (other.length > field.length || at < index);
    return !fields.some(covers);
  });
}

async function measure(platform, names, redis) {
  const [heats, commands] = [[], {}];
  for (const field of heatsOf(names)) {
    console.error(`${platform}: ${field.join(', ')}`);
    heats.push(await runHeat(platform, ['none', ...field], redis, commands));
  }
  const across = (names, take) => {
    const shared = heats.filter((heat) => names.every((it) => heat[it]));
    return shared.length > 0 ? shared.flatMap(take) : undefined;
  };
  const samples = Object.fromEntries(names.map((it) => [it, across([it], (heat) => heat[it])]));
  const ratios = (a, b) =>
    across([a, b], (heat) => heat[a].map(({ rate }, index) => rate / heat[b][index].rate));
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
    `Share of unguarded throughput: median (quartiles) of ${STARTS * ROUNDS} rounds a heat`,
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
    const panels = results.map(({ platform, ratios }) => ({
      platform,
      bars: CHARTED.map((it) => ({ label: label(it), ratios: ratios(it, 'none') })),
    }));
    writeFileSync(chartFile, chart(panels));
  }
}
