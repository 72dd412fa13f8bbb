import '../lib/nest.js';

/** The time to import the package into a process that has loaded Nest. */
export async function timed() {
  const start = performance.now();
  await import('../../../dist/index.js');
  return { ms: performance.now() - start };
}
