// npm run bench -- [throughput|start|memory|flood ...] [--platform fastify] [--only key,minimal] [--chart FILE]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { flood } from './flood.js';
import { memory } from './memory.js';
import { startUp } from './start-up.js';
import { throughput } from './throughput.js';

const PARTS = { throughput, start: startUp, memory, flood };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { platform: { type: 'string' }, only: { type: 'string' }, chart: { type: 'string' } },
});
const unknown = positionals.find((it) => !Object.hasOwn(PARTS, it));
if (unknown)
  throw new Error(`No part is named ${unknown}. Known: ${Object.keys(PARTS).join(', ')}.`);
const platforms = ['express', 'fastify'].filter((it) => it === (values.platform ?? it));
if (platforms.length === 0) throw new Error('--platform takes express or fastify.');

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  await PARTS[part]({ platforms, only: values.only?.split(','), chartFile: values.chart });
}
