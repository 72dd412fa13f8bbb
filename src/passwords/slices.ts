import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 0.5;

// One queue for all callers: a hundred parallel logins still take one slice per turn of the loop.
let lastTurn: Promise<void> = Promise.resolve();

/** Runs `step` that many times, and lets the event loop serve others in between. */
export async function repeatInSlices(times: number, step: () => void): Promise<void> {
  let left = times;
  while (left > 0) {
    await (lastTurn = lastTurn.then(() => setImmediate()));
    const end = performance.now() + SLICE_MS;
    // Bounded by count too, for tests that freeze the clock.
    const floor = Math.max(0, left - 1_000);
    do step();
    while (--left > floor && performance.now() < end);
  }
}
