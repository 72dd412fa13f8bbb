import { hash, randomBytes } from 'node:crypto';
import { UnauthorizedException, UseGuards } from '@nestjs/common';
import { createApp, hello, listen } from '../lib/nest.js';
import { USERS } from '../lib/people.js';

export async function unguarded(platform) {
  return { port: await listen(await createApp(platform, { controllers: [hello()] })), open: true };
}

/** What Nest charges for having a guard at all. */
export async function empty(platform) {
  const app = await createApp(platform, {
    controllers: [hello([UseGuards({ canActivate: () => true })])],
  });
  return { port: await listen(app), open: true };
}

/** The least that any guard can do: one hash, one lookup. */
export async function minimal(platform) {
  const keys = new Map(
    [...USERS.values()].map((user) => [`key_${randomBytes(32).toString('hex')}`, user]),
  );
  const owners = new Map([...keys].map(([key, user]) => [hash('sha256', key), user]));
  const guard = {
    async canActivate(context) {
      const request = context.switchToHttp().getRequest();
      request.user = owners.get(hash('sha256', request.headers['x-api-key'] ?? ''));
      if (!request.user) throw new UnauthorizedException();
      return true;
    },
  };
  const app = await createApp(platform, { controllers: [hello([UseGuards(guard)])] });
  return {
    port: await listen(app),
    credentials: [...keys.keys()].map((key) => `x-api-key: ${key}`),
  };
}
