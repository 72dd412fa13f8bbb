import type { CustomFetch } from 'openid-client';

const MAX_BYTES = 1024 * 1024;
const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/;

/** The issuer gave no usable answer. The message holds nothing of the issuer's, so it can be logged. */
export class Outage extends Error {}

export function isTrustworthy(text: unknown): text is string {
  if (typeof text !== 'string' || !URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  if (username || password) return false;
  return protocol === 'https:' || (protocol === 'http:' && LOOPBACK.test(hostname));
}

async function read(response: Response): Promise<Response> {
  const { status, headers, body } = response;
  if (status >= 500 || status === 429) {
    await body?.cancel();
    throw new Outage(`it answered with the status ${status}`);
  }
  if (!body) return response;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_BYTES) throw new Outage('its answer is over 1 MiB');
    chunks.push(chunk);
  }
  return new Response(Buffer.concat(chunks), { status, headers });
}

/** A fetch that is bounded in time and size, body included, and follows no redirect. */
export function boundedFetch(ms: number): CustomFetch {
  return async (url, options) => {
    const signal = AbortSignal.timeout(ms);
    try {
      return await read(
        await fetch(url, { ...(options as RequestInit), redirect: 'manual', signal }),
      );
    } catch (error) {
      if (error instanceof Outage) throw error;
      if (signal.aborted) throw new Outage(`it did not answer within ${ms} ms`);
      const code = (error as { cause?: { code?: unknown } }).cause?.code;
      throw new Outage(`the connection failed${typeof code === 'string' ? ` with ${code}` : ''}`);
    }
  };
}
