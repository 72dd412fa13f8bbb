import { availableParallelism } from 'node:os';
import { UnavailableError } from '../errors/unavailable.error.js';

const MAX_WAITING_PER_SLOT = 256;
/** Twice the default wait, since the estimates are rough: work behind this has no chance. */
const MAX_BACKLOG_MS_PER_SLOT = 8_000;
export const MAX_WAIT_MS = 4_000;

/** Leaves a thread of libuv's pool for files, DNS and WebCrypto, and a core for the event loop. */
export function slotsFor(poolSize: string | undefined, cores: number): number {
  const threads = poolSize === undefined ? 4 : Number.parseInt(poolSize, 10) || 1;
  return Math.max(1, Math.min(threads - 1, cores - 1));
}

export interface Turn {
  /** The estimated length of the task. */
  millis: number;
  maxWait?: number;
  /** For the rest of a login that has had its wait already. It goes first, and is never shed. */
  admitted?: boolean;
}

interface Waiter {
  readonly millis: number;
  start(): void;
}

/** Runs a few hashes at a time, first come first served, and sheds what cannot run soon. */
export class HashQueue {
  private running = 0;
  private backlog = 0;
  private readonly admitted = new Set<Waiter>();
  private readonly waiting = new Set<Waiter>();

  constructor(private readonly slots: number) {}

  async run<T>(turn: Turn, task: () => Promise<T>): Promise<T> {
    if (this.running < this.slots) this.running++;
    else await this.wait(turn);
    try {
      return await task();
    } finally {
      const [next] = this.admitted.size > 0 ? this.admitted : this.waiting;
      // The slot passes straight on, so that a newcomer cannot take it in between.
      if (next) next.start();
      else this.running--;
    }
  }

  private wait({ millis, maxWait = MAX_WAIT_MS, admitted }: Turn): Promise<void> {
    const full =
      this.waiting.size >= MAX_WAITING_PER_SLOT * this.slots ||
      this.backlog >= MAX_BACKLOG_MS_PER_SLOT * this.slots;
    if (full && !admitted) {
      throw new UnavailableError(`${this.waiting.size} password hashes are waiting already.`);
    }
    const line = admitted ? this.admitted : this.waiting;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        line.delete(waiter);
        this.backlog -= waiter.millis;
      };
      const waiter: Waiter = {
        millis: Math.ceil(millis),
        start: () => {
          leave();
          resolve();
        },
      };
      const timer = setTimeout(() => {
        leave();
        reject(new UnavailableError(`A password hash got no turn within ${maxWait} ms.`));
      }, maxWait);
      line.add(waiter);
      this.backlog += waiter.millis;
    });
  }
}

/** One for the process, like the thread pool that it guards. */
export const hashQueue = new HashQueue(
  slotsFor(process.env.UV_THREADPOOL_SIZE, availableParallelism()),
);
