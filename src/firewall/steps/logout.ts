import { accepts, noContent, redirect } from '../../http/responses.js';
import { within } from '../../support/deadline.js';
import type { Visit } from '../visit.js';
import { endSession } from './browser-session.js';

export async function logout(visit: Visit): Promise<void> {
  const { exchange, firewall } = visit;
  const ended = [await endSession(visit)];
  for (const { name, parts } of firewall.mechanisms) {
    ended.push(await within(firewall.timeout, name, parts.logout?.(exchange)));
  }
  visit.login = undefined;
  const username = ended.find((it) => it !== undefined);
  if (username !== undefined) visit.emit('logout', { username });
}

/** A redirect, except for a program that has no page to go to or asks for JSON. */
export function loggedOut({ exchange, firewall }: Visit): Response {
  const target = firewall.logout?.target ?? firewall.loginPath;
  if (accepts(exchange, 'text/html')) return redirect(target ?? '/');
  return target === undefined || accepts(exchange, 'application/json')
    ? noContent()
    : redirect(target);
}
