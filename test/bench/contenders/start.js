import { SecurityModule } from '../../../dist/index.js';
import { createApp } from '../lib/nest.js';
import { filler } from './firewall.js';

/** The time from the options to an initialized app. Loading the code is not part of it. */
export async function timed(platform, { size, secured }) {
  const { controllers, firewalls, accessControl } = filler(size);
  const start = performance.now();
  const imports = secured
    ? [SecurityModule.forRoot({ providers: { users: { users: {} } }, firewalls, accessControl })]
    : [];
  const app = await createApp(platform, { imports, controllers });
  await app.init();
  if (platform === 'fastify') await app.getHttpAdapter().getInstance().ready();
  return { ms: performance.now() - start };
}
