/** A value, or a promise of it. Methods that an app implements may be sync or async. */
export type Awaitable<T> = T | PromiseLike<T>;

export function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function';
}

// The path of a request is written with the three functions below in place of `await`, `try` and
// `for`. With a store and a provider that answer at once, it then makes no promise and sets no timer.

/** Like `Promise.then`, but stays synchronous when the value is already there. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Like `try` and `catch` around an `await`. */
export function recover<T, R>(
  work: () => Awaitable<T>,
  onError: (error: unknown) => Awaitable<R>,
): Awaitable<T | R> {
  try {
    const value = work();
    return isThenable(value) ? Promise.resolve(value).catch(onError) : value;
  } catch (error) {
    return onError(error);
  }
}

/** Tries the items one after another, and gives the first result that is not undefined. */
export function firstOf<T, R>(
  items: readonly T[],
  attempt: (item: T) => Awaitable<R | undefined>,
  from = 0,
): Awaitable<R | undefined> {
  for (let index = from; index < items.length; index++) {
    const result = attempt(items[index]!);
    if (isThenable(result)) {
      return Promise.resolve(result).then((value) =>
        value === undefined ? firstOf(items, attempt, index + 1) : value,
      );
    }
    if (result !== undefined) return result;
  }
  return undefined;
}
