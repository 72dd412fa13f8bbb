import { startContender } from './lib/processes.js';
import { median, spread, table } from './lib/report.js';

const RUNS = 7;

async function time(id, platform, options) {
  const { ms, stop } = await startContender(id, platform, options);
  await stop();
  return ms;
}

export async function startUp({ platforms }) {
  const rows = [];
  for (const platform of platforms) {
    for (const size of [100, 1000]) {
      const [bare, added] = [[], []];
      for (let run = 0; run < RUNS; run++) {
        bare.push(await time('start.timed', platform, { size }));
        added.push((await time('start.timed', platform, { size, secured: true })) - bare.at(-1));
      }
      rows.push([
        platform,
        `${size * 10} / ${size} / ${size * 5}`,
        median(bare).toFixed(0),
        spread(added, 0),
      ]);
    }
  }
  table(
    `Start: median (quartiles) of ${RUNS} fresh processes`,
    ['Platform', 'Routes / firewalls / rules', 'Without, ms', 'Added, ms'],
    rows,
  );
  const loads = [];
  for (let run = 0; run < RUNS; run++) loads.push(await time('load-time.timed', platforms[0]));
  console.log(`\nImporting the package takes a further ${spread(loads, 0)} ms.`);
}
