import { parse } from 'cookie';
import type { CookieSpec, Exchange } from '../../http/exchange.js';

export const FLOW_LIFETIME = 600_000;

// Together well under the 8 kB that proxies commonly allow a header.
const MAX_FLOWS = 5;
const MAX_LENGTH = 1024;
const NAME = /^(?:__Host-)?(login_flow_[\w-]{12})$/;
const FORMAT = 1;

export interface FlowContents {
  /** The mechanism that began the flow. */
  readonly owner: string;
  readonly expires: number;
  /** Keeps the cookie from being worked out from its digest. */
  readonly secret: string;
  readonly data: unknown;
}

/** Each flow has a cookie of its own, so that two tabs cannot overwrite each other's. */
export function flowCookie(state: string): CookieSpec {
  return { name: `login_flow_${state.slice(0, 12)}`, hostPrefix: true };
}

/** The cookie's value, or undefined if it would be too long. */
export function encodeFlow(contents: FlowContents): string | undefined {
  const value = Buffer.from(JSON.stringify({ v: FORMAT, ...contents })).toString('base64url');
  return value.length <= MAX_LENGTH ? value : undefined;
}

export function decodeFlow(value = ''): FlowContents | undefined {
  if (value.length > MAX_LENGTH) return undefined;
  try {
    const contents = JSON.parse(Buffer.from(value, 'base64url').toString()) as FlowContents & {
      v: unknown;
    };
    return contents.v === FORMAT && typeof contents.expires === 'number' ? contents : undefined;
  } catch {
    return undefined;
  }
}

/** Clears the browser's oldest flows, to leave room for one more. */
export function makeRoomForFlow(exchange: Exchange): void {
  const surplus = Object.entries(parse(exchange.raw.headers.cookie ?? ''))
    .flatMap(([key, value]) => {
      const name = NAME.exec(key)?.[1];
      return name ? [{ name, expires: decodeFlow(value)?.expires ?? 0 }] : [];
    })
    .sort((a, b) => b.expires - a.expires)
    // The upper bound keeps a header full of made-up cookies from swelling the response.
    .slice(MAX_FLOWS - 1, MAX_FLOWS * 4);
  for (const { name } of surplus) exchange.clearCookie({ name, hostPrefix: true });
}
