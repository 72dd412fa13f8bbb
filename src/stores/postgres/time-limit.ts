const MAX_SILENCE = 10_000;

/** Gives up on a connection that may be dead. Its error says why, which a bare 503 would not. */
export function unlessSilent<T>(work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout;
  const silence = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`PostgreSQL did not answer within ${MAX_SILENCE} ms.`)),
      MAX_SILENCE,
    );
  });
  return Promise.race([work, silence]).finally(() => clearTimeout(timer));
}
