import { posix } from 'node:path';
import { All } from '@nestjs/common';
import fc from 'fast-check';
import { IsGranted, Public } from 'nestjs-firewall';
import { raw, route } from '../routing/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { Accounts, basic } from '../support/fixtures.js';
import { guardedApp } from './helpers.js';

const CHANGES: ((path: string, at: number) => string)[] = [
  (path, at) => path.slice(0, at) + path.charAt(at).toUpperCase() + path.slice(at + 1),
  (path, at) =>
    at ? `${path.slice(0, at)}%${path.charCodeAt(at).toString(16)}${path.slice(at + 1)}` : path,
  ...['//', '/./', '/x/../', '/open/../', '/open/%2e%2e%2f', '\\', ';a/'].map(
    (slash) => (path: string, at: number) => {
      const index = Math.max(0, path.lastIndexOf('/', at));
      return path.slice(0, index) + slash + path.slice(index + 1);
    },
  ),
  ...['/', '#x', '?a=/b', ';a=b'].map((end) => (path: string) => path + end),
];

describe.each(PLATFORMS)('accessControl on %s', (platform) => {
  const start = (accessControl: object[], paths: string[], setup = {}, options = {}) =>
    guardedApp(
      platform,
      { accessControl, ...options },
      { controllers: paths.map((it) => route(it, { method: All })), ...setup },
    );

  it('applies only the first rule that matches, and takes any one of its roles', async () => {
    const { statuses } = await start(
      [
        { path: '^/a/open', roles: 'PUBLIC_ACCESS' },
        { path: '^/a/both', roles: ['ROLE_ADMIN', 'ROLE_USER'] },
        { path: '^/a/in', roles: 'IS_AUTHENTICATED' },
        { path: '^/a/fully', roles: 'IS_AUTHENTICATED_FULLY' },
        { path: '^/a', roles: 'ROLE_ADMIN' },
      ],
      ['a/open', 'a/both', 'a/in', 'a/fully', 'a/rest', 'b'],
    );
    expect(await statuses('/a/open')).toEqual([200, 200, 200]);
    for (const path of ['/a/both', '/a/in', '/a/fully', '/b'])
      expect(await statuses(path)).toEqual([401, 200, 200]);
    expect(await statuses('/a/rest')).toEqual([401, 403, 200]);
  });

  it('matches by method, with HEAD as GET, and by host', async () => {
    const { statuses } = await start(
      [
        { path: '^/a', methods: ['get'], roles: 'ROLE_ADMIN' },
        { path: '^/a', host: '^open\\.test$', roles: 'PUBLIC_ACCESS' },
      ],
      ['a'],
    );
    expect(await statuses('/a', {}, 'head')).toEqual([401, 403, 200]);
    expect(await statuses('/a', {}, 'put')).toEqual([401, 200, 200]);
    expect(await statuses('/a', { host: 'OPEN.test:80' }, 'put')).toEqual([200, 200, 200]);
  });

  it('matches address ranges, and believes a proxy only where it is trusted', async () => {
    const rules = [
      { ips: ['192.0.2.0/24', '2001:db8::/32'], roles: 'PUBLIC_ACCESS' },
      { roles: 'ROLE_ADMIN' },
    ];
    const trusting = await start(rules, ['a'], { trustProxy: true });
    const direct = await start(rules, ['a']);
    for (const ip of ['192.0.2.7', '::ffff:192.0.2.7', '::ffff:c000:207', '2001:DB8::1']) {
      await trusting.http.get('/a').set('x-forwarded-for', ip).expect(200);
      await direct.http.get('/a').set('x-forwarded-for', ip).expect(401);
    }
    for (const ip of ['192.0.3.7', '::ffff:192.0.3.7', '2001:db9::1', '::192.0.2.7', 'junk'])
      await trusting.http.get('/a').set('x-forwarded-for', ip).expect(401);
    const local = await start([{ ips: '127.0.0.1', roles: 'PUBLIC_ACCESS' }], ['a']);
    await local.http.get('/a').expect(200);
  });

  it('lets neither @Public() lift a rule nor PUBLIC_ACCESS lift @IsGranted', async () => {
    const controllers = [
      route('users/:name', { on: [Public()] }),
      route('open', { on: [IsGranted('ROLE_ADMIN')] }),
    ];
    const rules = [
      { path: '^/users/root$', roles: 'ROLE_ADMIN' },
      { path: '^/open', roles: 'PUBLIC_ACCESS' },
    ];
    const { statuses } = await start(rules, [], { controllers });
    expect(await statuses('/users/bob')).toEqual([200, 200, 200]);
    expect(await statuses('/users/root')).toEqual([401, 403, 200]);
    expect(await statuses('/open')).toEqual([401, 403, 200]);
  });

  it('follows the role hierarchy downwards, through any number of links', async () => {
    const { statuses } = await start(
      [
        { path: '^/low', roles: 'ROLE_READER' },
        { path: '^/high', roles: 'ROLE_ADMIN' },
      ],
      ['low', 'high'],
      {},
      {
        roleHierarchy: { ROLE_ADMIN: ['ROLE_USER'], ROLE_USER: 'ROLE_READER' },
        accounts: new Accounts(),
      },
    );
    expect(await statuses('/low')).toEqual([401, 200, 200]);
    expect(await statuses('/high')).toEqual([401, 403, 200]);
  });

  it.each([false, true])(
    'keeps a user from an admin handler in any spelling (other router options: %s)',
    async (other) => {
      let reached = 0;
      const routerOptions = {
        caseSensitive: false,
        ignoreTrailingSlash: true,
        ignoreDuplicateSlashes: true,
        useSemicolonDelimiter: true,
      };
      const { url, statuses } = await start(
        [
          { path: '^/files/open/', roles: 'PUBLIC_ACCESS' },
          { path: '^/(admin/|users/root$|files/secret/key$)', roles: 'ROLE_ADMIN' },
        ],
        ['admin/me', 'users/:name', platform === 'express' ? 'files/*rest' : 'files/*'],
        {
          ...(other && {
            fastifyOptions: { routerOptions },
            expressSettings: { 'case sensitive routing': true, 'strict routing': true },
          }),
          configure: (app: any) =>
            app.useGlobalInterceptors({
              intercept(context: any, next: any) {
                const value = Object.values(context.getArgByIndex(0).params).flat().join('/');
                const fixed = Object.keys(context.getArgByIndex(0).params).length === 0;
                const name = context.getArgByIndex(0).params.name;
                const secret = name ? /^\/root$/i : /^\/secret\/key$/i;
                if (fixed || secret.test(posix.join('/', value, '.'))) reached++;
                return next.handle();
              },
            }),
        },
      );
      const paths = ['/admin/me', '/users/root', '/files/secret/key'];
      for (const path of paths) expect(await statuses(path)).toEqual([401, 403, 200]);
      expect(await statuses('/users/bob')).toEqual([401, 200, 200]);
      let live = 0;
      const change = fc.tuple(fc.constantFrom(...CHANGES), fc.nat(99));
      await fc.assert(
        fc.asyncProperty(
          fc.constantFrom(...paths),
          fc.array(change, { minLength: 1, maxLength: 2 }),
          fc.constantFrom('GET', 'HEAD', 'DELETE'),
          async (path, changes, method) => {
            const target = changes.reduce((it, [apply, at]) => apply(it, at % it.length), path);
            reached = 0;
            expect((await raw(url, target, basic(), method)).status).toBeLessThan(500);
            expect(reached).toBe(0);
            await raw(url, target, basic('root'), method);
            live += reached;
          },
        ),
        { seed: 3, numRuns: 150 },
      );
      expect(live).toBeGreaterThan(15);
    },
    30_000,
  );
});
