import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Controller, Inject, Post, Req } from '@nestjs/common';
import { IsGranted, Public, SecurityContext } from 'nestjs-firewall';
import { PLATFORMS } from '../support/app.js';
import { Accounts, basic } from '../support/fixtures.js';
import { guardedApp, voter } from './helpers.js';

@Controller()
class Who {
  constructor(@Inject(SecurityContext) private readonly context: SecurityContext) {}
  @Post('who')
  @Public()
  @IsGranted('EDIT', { subject: (request) => request.raw })
  async who(@Req() { seen, body }: any) {
    const before = this.context.user?.username ?? null;
    await sleep(body.wait);
    return [...seen, before, this.context.token?.username ?? null];
  }
}

describe.each(PLATFORMS)('SecurityContext on %s', (platform) => {
  it('gives each of many requests on shared connections its own user, and nobody else one', async () => {
    const names = ['a', 'b', 'c', 'd'];
    const name = (): unknown => app.get(SecurityContext).user?.username ?? null;
    const early: unknown[] = [];
    const { app, http } = await guardedApp(
      platform,
      {
        requestContext: true,
        accounts: new Accounts(Object.fromEntries(names.map((it) => [it, {}]))),
        voters: [
          voter(async (_it, request) => {
            await sleep(1);
            request.seen = [name()];
            return true;
          }),
        ],
      },
      {
        controllers: [Who],
        configure(app) {
          app.use((_request: any, _response: any, next: any) => (early.push(name()), next()));
          app.useGlobalGuards({ canActivate: (it: any) => it.getArgByIndex(0).seen.push(name()) });
        },
      },
    );
    const agent = new Agent({ keepAlive: true, maxSockets: 8 });
    const ask = (who: string | null, wait: number) =>
      http
        .post('/who')
        .agent(agent)
        .set(who ? basic(who) : {})
        .send({ wait })
        .expect(201, [who, who, who, who]);
    await Promise.all(Array.from({ length: 150 }, (_, i) => ask(names[i % 5] ?? null, i % 7)));
    await ask(null, 0);
    expect(Object.values(agent.freeSockets).flat()).toHaveLength(8);
    agent.destroy();
    expect(early).toEqual(Array(151).fill(null));
    expect(app.get(SecurityContext).token).toBeNull();
  }, 30_000);

  it('names the option where it is off', async () => {
    const { app } = await guardedApp(platform, {}, {});
    expect(() => app.get(SecurityContext).token).toThrow('requestContext: true');
  });
});
