import { httpBasic } from 'nestjs-firewall';
import { type AppSetup, type Platform, startApp } from '../support/app.js';
import { basic, security } from '../support/fixtures.js';

/** One firewall on every path, with HTTP Basic. */
export async function guardedApp(
  platform: Platform,
  options: object,
  setup: AppSetup,
  firewall: object = {},
) {
  const main = { pattern: '^/', authenticators: [httpBasic()], ...firewall };
  const app = await startApp(platform, { security: security(main, options), ...setup });
  /** The statuses for nobody, for alice (ROLE_USER) and for root (ROLE_ADMIN). */
  const statuses = (path: string, headers = {}, method = 'get') =>
    Promise.all(
      [{}, basic('alice'), basic('root')].map(
        async (who) => (await app.http[method](path).set({ ...who, ...headers })).status,
      ),
    );
  return { ...app, statuses };
}

export const voter = (voteOnAttribute: (...question: any[]) => any, attribute = 'EDIT') => ({
  supports: (asked: string) => asked === attribute,
  voteOnAttribute,
});
