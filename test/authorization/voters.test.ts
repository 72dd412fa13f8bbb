import { Controller, Get, Inject, Param, Req } from '@nestjs/common';
import {
  AccessDeniedException,
  formLogin,
  httpBasic,
  IsGranted,
  Public,
  redirect,
  Security,
  User,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { route } from '../routing/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { hanging, throwing } from '../support/authenticators.js';
import { basic, HTML } from '../support/fixtures.js';
import { guardedApp, voter } from './helpers.js';

@Controller()
@Public()
class Asking {
  constructor(@Inject(Security) private readonly security: Security) {}
  @Get('is/:name') async is(@Req() request: object, @Param('name') name: string) {
    return [await this.security.isGranted(request, 'EDIT', name)];
  }
  @Get('deny/:name') deny(@Req() request: object, @Param('name') name: string) {
    return this.security.denyUnlessGranted(request, 'EDIT', name);
  }
}

const owners = { voters: [voter((_it, name, token) => token.user?.username === name)] };

describe.each(PLATFORMS)('voters on %s', (platform) => {
  // One letter for each voter: yes, no, or a dash to abstain.
  const BALLOTS = ['---', 'y--', '-n-', 'yn-', '-ny', 'nyy', 'ynn', 'yyy'];
  it.each([
    [undefined, ['y--', 'yn-', '-ny', 'nyy', 'ynn', 'yyy']],
    ['affirmative', ['y--', 'yn-', '-ny', 'nyy', 'ynn', 'yyy']],
    ['consensus', ['y--', 'nyy', 'yyy']],
    ['unanimous', ['y--', 'yyy']],
    ['priority', ['y--', 'yn-', 'ynn', 'yyy']],
  ])('are counted by the strategy %s', async (strategy, granted) => {
    const voters = [0, 1, 2].map((i) => ({
      supports: async (_it: string, votes: string) => votes[i] !== '-',
      voteOnAttribute: async (_it: string, votes: string) => ({ granted: votes[i] === 'y' }),
    }));
    const on = [IsGranted('EDIT', { subject: ({ params }) => params.votes })];
    const options = { voters, accessDecision: strategy && { strategy } };
    const { http } = await guardedApp(platform, options, {
      controllers: [route(':votes', { on })],
    });
    for (const votes of BALLOTS) {
      const { status } = await http.get(`/${votes}`).set(basic());
      expect([votes, status]).toEqual([votes, granted.includes(votes) ? 200 : 403]);
    }
  });

  const controllers = [route('a', { on: [IsGranted('EDIT')] })];

  it('grant by true alone', async () => {
    let vote: unknown;
    const { http } = await guardedApp(platform, { voters: [voter(() => vote)] }, { controllers });
    for (vote of [1, -1, 'true', {}, [], [true], null, undefined, { granted: 'yes' }, new Error()])
      await http.get('/a').set(basic()).expect(403);
    vote = true;
    await http.get('/a').set(basic()).expect(200);
  });

  it.each([
    ['throws', voter(throwing(new Error('down'))), 500],
    ['rejects', voter(() => Promise.reject(new Error('down'))), 500],
    ['throws from supports', { ...voter(() => true), supports: throwing(new Error()) }, 500],
    ['hangs', voter(hanging), 503],
    ['throws a refusal', voter(throwing(new AccessDeniedException())), 403],
  ])('let nobody in after one that %s', async (_name, first, status) => {
    const options = { voters: [first, voter(() => true)], timeouts: { provider: '100ms' } };
    const { http } = await guardedApp(platform, options, { controllers });
    await http.get('/a').set(basic()).expect(status);
  });

  it('cannot make an anonymous visitor authenticated', async () => {
    const voters = [voter(() => true, 'IS_AUTHENTICATED')];
    const controllers = [route('a', { on: [Public(), IsGranted('IS_AUTHENTICATED')] })];
    const { statuses } = await guardedApp(platform, { voters }, { controllers });
    expect(await statuses('/a')).toEqual([401, 200, 200]);
  });

  it('answer isGranted and denyUnlessGranted', async () => {
    const { http, statuses, app } = await guardedApp(platform, owners, { controllers: [Asking] });
    await http.get('/is/alice').set(basic()).expect([true]);
    await http.get('/is/root').set(basic()).expect([false]);
    await http.get('/is/alice').expect([false]);
    expect(await statuses('/deny/alice')).toEqual([401, 200, 403]);

    const security = app.get(Security);
    const user = new User('ada', null, ['ROLE_A']);
    const token = (who: any) => new UsernamePasswordToken(who, null, 'main', ['ROLE_A']);
    expect(await security.isGranted(token(user), 'ROLE_A')).toBe(true);
    expect(await security.isGranted(token('ada'), 'ROLE_A')).toBe(false);
    expect(await security.isGranted(null, 'ROLE_A')).toBe(false);
    await expect(security.isGranted(user, 'ROLE_A')).rejects.toThrow('@CurrentToken()');
  });
});

describe.each(PLATFORMS)('entryPoint and accessDeniedHandler on %s', (platform) => {
  const setup = { controllers: [Asking, route('a', { on: [IsGranted('ROLE_ADMIN')] })] };

  it("answer the guard's refusals and a service's", async () => {
    class Denied {
      handle() {
        return new Response(null, { status: 404 });
      }
    }
    const firewall = { entryPoint: () => redirect('/sso'), accessDeniedHandler: Denied };
    const { statuses } = await guardedApp(platform, owners, setup, firewall);
    for (const path of ['/a', '/deny/root']) expect(await statuses(path)).toEqual([302, 404, 200]);
  });

  it.each([
    ['return nothing', () => undefined, [302, 403, 200]],
    ['return true', () => true, [302, 403, 200]],
    ['throw', throwing(new Error('down')), [500, 500, 200]],
  ])('let nobody in where they %s', async (_name, hook, expected) => {
    const authenticators = [formLogin(), httpBasic()];
    const firewall = { entryPoint: hook, accessDeniedHandler: hook, authenticators };
    const { statuses } = await guardedApp(platform, owners, setup, firewall);
    for (const path of ['/a', '/deny/root']) expect(await statuses(path, HTML)).toEqual(expected);
  });
});
