import { Controller, Get, Inject, Injectable, Post, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  AccountStatusException,
  anyOf,
  CurrentUser,
  httpBasic,
  IsGranted,
  Public,
} from 'nestjs-firewall';
import { accessMatrix, actingAs, SecurityTestingModule } from 'nestjs-firewall/testing';
import { PLATFORMS, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';

const alice = { username: 'alice', roles: ['ROLE_USER'] };
const admin = { username: 'root', roles: ['ROLE_ADMIN'] };
const USERS = { anonymous: null, alice, admin, locked: { ...admin, locked: true } };

let ran: string[];
beforeEach(() => void (ran = []));

const subject = (request: any) => (ran.push('subject'), { owner: request.params.id });
const handle = () => void ran.push('handler');

@Injectable()
class OwnerVoter {
  supports = (attribute: string) => ['EDIT', 'NAMED_ALICE'].includes(attribute);
  voteOnAttribute = (attribute: string, post: any, token: any) =>
    token.username === (attribute === 'EDIT' ? post.owner : 'alice');
}

@Injectable({ scope: Scope.REQUEST })
class TenantVoter {
  constructor(@Inject(REQUEST) private readonly request: any) {}
  supports(attribute: string) {
    return attribute === 'TENANT';
  }
  voteOnAttribute() {
    return this.request.headers.host === 'inside.test';
  }
}

@Controller()
class Routes {
  @Get('open') open() {
    handle();
  }
  @Get('admin/me') me(@CurrentUser() user: any) {
    handle();
    return { username: user.username };
  }
  @Get('admin/status') @Public() status() {
    handle();
  }
  @Post('admin/purge') @IsGranted('ROLE_ADMIN') purge() {
    handle();
  }
  @Get('admin/inherited') @IsGranted('ROLE_USER') inherited() {
    handle();
  }
  @Get('admin/voted') @IsGranted('NAMED_ALICE') voted() {
    handle();
  }
  @Get('admin/tenant') @IsGranted('TENANT') tenant() {
    handle();
  }
  @Get('admin/posts/:id') @IsGranted(anyOf('EDIT', 'ROLE_ADMIN'), { subject }) edit() {
    handle();
  }
  @Get('admin/own/:id') @IsGranted('EDIT', { subject }) @IsGranted('ROLE_ADMIN') own() {
    handle();
  }
  @Get('admin/pages/:id') page() {
    handle();
  }
  @Get('admin/host') host() {
    handle();
  }
  @Get('admin/office') office() {
    handle();
  }
}

describe.each(PLATFORMS)('the test kit on %s', (platform) => {
  const start = (imports: any[] = [SecurityTestingModule], firewall = {}) =>
    startApp(platform, {
      imports,
      controllers: [Routes],
      trustProxy: true,
      security: security(
        { authenticators: [httpBasic()], ...firewall },
        {
          voters: [OwnerVoter, TenantVoter] as any,
          roleHierarchy: { ROLE_ADMIN: ['ROLE_USER'] },
          accessControl: [
            { path: '^/admin/pages/root$', roles: ['ROLE_ADMIN'] },
            { path: '^/admin/host', host: '^inside\\.test$', roles: ['ROLE_ADMIN'] },
            { path: '^/admin/office', ips: ['10.0.0.0/8'], roles: ['ROLE_ADMIN'] },
            { path: '^/admin/office', roles: ['ROLE_NOBODY'] },
          ],
        },
      ),
    });

  it('acts as a user, with authorization still enforced and no session', async () => {
    const { app, http } = await start();
    const response = await http
      .get('/admin/me')
      .set(actingAs(app, alice))
      .expect(200, { username: 'alice' });
    expect(response.headers['set-cookie']).toBeUndefined();
    await http.post('/admin/purge').set(actingAs(app, alice)).expect(403);
    await http.post('/admin/purge').set(actingAs(app, admin)).expect(201);
    await http.get('/admin/me').expect(401);
  });

  it('applies the userChecker, on a stateless firewall too', async () => {
    const userChecker = {
      checkPreAuth(user: any) {
        if (user.username === 'alice') throw new AccountStatusException();
      },
    };
    const { app, http } = await start(undefined, { userChecker, stateless: true });
    await http.get('/admin/me').set(actingAs(app, alice)).expect(401);
    await http.get('/admin/me').set(actingAs(app, admin)).expect(200);
    expect((await accessMatrix(app, { alice, admin }))['GET /admin/me']).toEqual({
      alice: 'denied',
      admin: 'allowed',
    });
  });

  it('gives headers that mean nothing in another app, with the module or without', async () => {
    const [first, second, plain] = [await start(), await start(), await start([])];
    const headers = actingAs(first.app, admin);
    expect(actingAs(second.app, admin)).not.toEqual(headers);
    await first.http.get('/admin/me').set(headers).expect(200);
    await second.http.get('/admin/me').set(headers).expect(401);
    await plain.http.get('/admin/me').set(headers).expect(401);
    await first.http.get('/admin/me').set(Object.keys(headers)[0], 'root').expect(401);
  });

  it('says what is missing or malformed', async () => {
    const { app } = await start([]);
    expect(() => actingAs(app, alice)).toThrow('Add SecurityTestingModule');
    await expect(accessMatrix(app, { admin: undefined })).rejects.toThrow(
      'accessMatrix: admin: expected a user',
    );
    const allowing = await start();
    expect(() => actingAs(allowing.app, 'alice' as any)).toThrow('actingAs: expected a user');
    const bare = await startApp(platform, { imports: [SecurityTestingModule] });
    await expect(accessMatrix(bare.app, {})).rejects.toThrow('Import SecurityModule');
  });

  it('lists access in order, without running a handler or loading a subject', async () => {
    const matrix = await accessMatrix((await start([])).app, USERS);
    const [yes, no, post, request] = [
      'allowed',
      'denied',
      'depends on subject',
      'depends on request',
    ];
    expect(Object.entries(matrix).map(([route, row]) => [route, ...Object.values(row)])).toEqual([
      ['GET /admin/host', no, request, yes, no],
      ['GET /admin/inherited', no, yes, yes, no],
      ['GET /admin/me', no, yes, yes, no],
      ['GET /admin/office', no, no, request, no],
      ['GET /admin/own/:id', no, no, post, no],
      ['GET /admin/pages/:id', no, request, yes, no],
      ['GET /admin/posts/:id', no, post, yes, no],
      ['POST /admin/purge', no, no, yes, no],
      ['GET /admin/status', yes, yes, yes, yes],
      ['GET /admin/tenant', no, request, request, no],
      ['GET /admin/voted', no, yes, no, no],
      ['GET /open', yes, yes, yes, yes],
    ]);
    expect(ran).toEqual([]);
  });

  it('agrees with real requests: a definite cell always holds, any other goes both ways', async () => {
    const { app, http } = await start();
    const variants: [string, Record<string, string>][] = [
      ['alice', {}],
      ['root', { host: 'inside.test', 'x-forwarded-for': '10.1.2.3' }],
    ];
    for (const [route, row] of Object.entries(await accessMatrix(app, USERS))) {
      const [method, path] = route.split(' ');
      for (const [label, access] of Object.entries(row)) {
        const seen = new Set<string>();
        for (const [id, headers] of variants) {
          const { status } = await http[method.toLowerCase()](path.replace(':id', id)).set({
            ...headers,
            ...actingAs(app, USERS[label]),
          });
          seen.add({ 200: 'allowed', 201: 'allowed', 401: 'denied', 403: 'denied' }[status]);
        }
        const expected = access.startsWith('depends') ? ['allowed', 'denied'] : [access];
        expect([route, label, [...seen].sort()]).toEqual([route, label, expected]);
      }
    }
  });
});
