import { EventEmitter, on } from 'node:events';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';

export type Library = 'socket.io' | 'polling' | 'ws';

export interface Client {
  send(event: string, data?: unknown): void;
  /** The next event. The end of the socket is `['closed', reason]`. */
  next(): Promise<[string, any]>;
  ask(event: string, data?: unknown): Promise<[string, any]>;
  close(): void;
  raw: any;
}

const open: (() => unknown)[] = [];

/** Each test file calls it inside its `describe`, so that clients close before their app. */
export function closeClients() {
  for (const close of open.splice(0)) close();
}

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Rejects with `{ code }`, and for ws `{ status }`, if the handshake is refused. */
export function connect(library: Library, url: string, headers = {}, options = {}) {
  const events = new EventEmitter();
  const queue = on(events, 'event');
  const next = async () => (await queue.next()).value as [string, any];
  return new Promise<Client>((resolve, reject) => {
    const ready = (raw: any, send: Client['send']) =>
      resolve({
        raw,
        send,
        next,
        ask: (event, data) => (send(event, data), next()),
        close: () => raw.close(),
      });
    if (library === 'ws') {
      const socket = new WebSocket(url.replace('http', 'ws'), { headers });
      open.push(() => socket.terminate());
      socket.on('error', reject);
      socket.on('unexpected-response', async (_, response) => {
        const body = Buffer.concat(await response.toArray()).toString();
        reject({ status: response.statusCode, ...(body[0] === '{' && JSON.parse(body)) });
      });
      socket.on('message', (text) => {
        const { event, data } = JSON.parse(String(text));
        events.emit('event', event, data);
      });
      socket.on('close', (code) => events.emit('event', 'closed', code));
      socket.on('open', () =>
        ready(socket, (event, data) => socket.send(JSON.stringify({ event, data }))),
      );
      return;
    }
    const socket = io(url, {
      transports: [library === 'polling' ? 'polling' : 'websocket'],
      extraHeaders: headers,
      forceNew: true,
      reconnection: false,
      ...options,
    });
    open.push(() => socket.close());
    socket.onAny((event, data) => events.emit('event', event, data));
    socket.on('disconnect', (reason) => events.emit('event', 'closed', reason));
    socket.on('connect_error', (error: any) => reject({ message: error.message, ...error.data }));
    socket.on('connect', () => ready(socket, (event, data) => socket.emit(event, data)));
  });
}

export const refused = (code: string) => ['exception', expect.objectContaining({ code })];
