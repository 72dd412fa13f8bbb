import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Controller, Get } from '@nestjs/common';
import { type FirewallOptions, httpBasic } from 'nestjs-firewall';
import { security } from '../support/fixtures.js';

/** Sends a request target as it is written, where other clients would tidy it. */
export async function raw(url: string, target: string, headers = {}, method = 'GET') {
  const { host, hostname, port } = new URL(url);
  const fields = Object.entries({ host, connection: 'close', ...headers });
  const lines = [`${method} ${target} HTTP/1.1`, ...fields.map((it) => it.join(': '))];
  const socket = connect(Number(port), hostname);
  socket.write(`${lines.join('\r\n')}\r\n\r\n`);
  const answer = await text(socket);
  return { status: Number(answer.split(' ')[1]), body: answer.slice(answer.indexOf('\r\n\r\n')) };
}

/** A controller, `Pages`, with one handler, `show`. */
export function route(
  path: string,
  { on = [] as any[], method = Get as any, handle = (): unknown => 'page' } = {},
) {
  @Controller()
  class Pages {
    show() {
      return handle();
    }
  }
  const descriptor = Object.getOwnPropertyDescriptor(Pages.prototype, 'show');
  for (const decorate of [method(path), ...on]) decorate(Pages.prototype, 'show', descriptor);
  return Pages;
}

/** Firewalls with HTTP Basic, each with its name as the realm. */
export function walls(firewalls: Record<string, FirewallOptions>) {
  const entries = Object.entries(firewalls).map(([realm, options]) => [
    realm,
    options.security === false ? options : { authenticators: [httpBasic({ realm })], ...options },
  ]);
  return security({}, { firewalls: Object.fromEntries(entries) });
}

export const catchAll = (platform: string) => (platform === 'express' ? '{*rest}' : '*');
