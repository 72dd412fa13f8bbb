import type { Exchange } from './exchange.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

export function isSafe({ method }: Exchange): boolean {
  return SAFE_METHODS.has(method);
}

/**
 * Whether a browser says that another origin started this request. Pages cannot set either header,
 * and a client that sends neither is no browser, so it has no one's cookies to misuse.
 */
export function isCrossOrigin(exchange: Exchange, trusted: readonly string[]): boolean {
  const site = exchange.header('sec-fetch-site');
  if (site === 'same-origin' || site === 'none') return false;
  const origin = exchange.header('origin')?.toLowerCase();
  if (origin !== undefined && trusted.includes(origin)) return false;
  if (site !== undefined) return true;
  if (origin === undefined) return false;
  const { host, secure } = exchange;
  return (
    origin !==
    (secure ? `https://${host.replace(/:443$/, '')}` : `http://${host.replace(/:80$/, '')}`)
  );
}
