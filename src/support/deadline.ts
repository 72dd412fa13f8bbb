import { UnavailableError } from '../errors/unavailable.error.js';
import { type Awaitable, isThenable } from './awaitable.js';

/** Rejects with `UnavailableError` when `work` takes longer than `ms`. A plain value sets no timer. */
export function within<T>(ms: number, what: string, work: Awaitable<T>): Awaitable<T> {
  return isThenable(work) ? race(ms, what, work) : work;
}

function race<T>(ms: number, what: string, work: PromiseLike<T>): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new UnavailableError(`${what} did not answer within ${ms} ms.`)),
      ms,
    );
    Promise.resolve(work).then(
      (value) => {
        clearTimeout(timer);
        resolve(value);
      },
      (error: Error) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}
