import { posix } from 'node:path';
import { Module, Version, VersioningType } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import fc from 'fast-check';
import { type AppSetup, type Platform, PLATFORMS, startApp } from '../support/app.js';
import { basic } from '../support/fixtures.js';
import { raw, route, walls } from './helpers.js';

const CHANGES: ((path: string, at: number) => string)[] = [
  (path, at) => path.slice(0, at) + path.charAt(at).toUpperCase() + path.slice(at + 1),
  (path, at) =>
    at === 0
      ? path
      : `${path.slice(0, at)}%${path.charCodeAt(at).toString(16)}${path.slice(at + 1)}`,
  ...['//', '/./', '/x/../', '/%2e/', '\\', ';a/'].map((slash) => (path: string, at: number) => {
    const index = Math.max(0, path.lastIndexOf('/', at));
    return path.slice(0, index) + slash + path.slice(index + 1);
  }),
  ...['/', '#x', '?a=/b', ';a=b'].map((end) => (path: string) => path + end),
];

const spellingsOf = (paths: string[]) =>
  fc
    .tuple(
      fc.constantFrom(...paths),
      fc.array(fc.tuple(fc.constantFrom(...CHANGES), fc.nat(99)), { minLength: 1, maxLength: 2 }),
      fc.constantFrom('', '', 'http://localhost'),
    )
    .map(([path, changes, origin]) => {
      const changed = changes.reduce((it, [change, at]) => change(it, at % it.length), path);
      return origin + changed;
    });

const ROUTERS: Record<Platform, AppSetup[]> = {
  express: [{}, { expressSettings: { 'case sensitive routing': true, 'strict routing': true } }],
  fastify: [
    {},
    {
      fastifyOptions: {
        routerOptions: {
          caseSensitive: false,
          ignoreTrailingSlash: true,
          ignoreDuplicateSlashes: true,
          useSemicolonDelimiter: true,
        },
      },
    },
  ],
};

const versioned = (options: object) => (app: any) => app.enableVersioning(options);
const LAYOUTS: Record<string, { base: string; configure?(app: any): unknown; module?: string }> = {
  'plain routes': { base: '' },
  'a global prefix': { base: '/api', configure: (app) => app.setGlobalPrefix('api') },
  'routes left out of the prefix': {
    base: '',
    configure: (app) => app.setGlobalPrefix('api', { exclude: ['{*all}'] }),
  },
  RouterModule: { base: '/shop', module: 'shop' },
  'URI versions': { base: '/v1', configure: versioned({ type: VersioningType.URI }) },
  'header versions': {
    base: '',
    configure: versioned({ type: VersioningType.HEADER, header: 'v' }),
  },
  'media type versions': {
    base: '',
    configure: versioned({ type: VersioningType.MEDIA_TYPE, key: 'v=' }),
  },
  'custom versions': {
    base: '',
    configure: versioned({ type: VersioningType.CUSTOM, extractor: () => '1' }),
  },
};

describe.each(PLATFORMS)('spellings of a protected URL on %s', (platform) => {
  const cases = Object.keys(LAYOUTS).flatMap((name) => [0, 1].map((i) => [name, i] as const));

  it.each(cases)(
    'never reach the handler anonymously: %s, router %i',
    async (name, router) => {
      const { base, configure, module } = LAYOUTS[name]!;
      const express = platform === 'express';
      let reached = 0;
      // Where the pattern depends on a value, a call counts if the handler is given that value.
      const counting = (path: string, secret?: RegExp) => ({
        type: route(path, { on: [Version('1')] }),
        secret,
      });
      const routes = [
        counting('admin/me'),
        counting('admin/items/:id'),
        counting(express ? 'admin/list{/:page}' : 'admin/list/:page?'),
        counting('users/:name', /^root$/i),
        counting(express ? 'files/*rest' : 'files/*', /^secret\/key$/i),
      ];
      @Module({ controllers: routes.map(({ type }) => type) })
      class Feature {}
      const { url } = await startApp(platform, {
        ...ROUTERS[platform][router],
        security: walls({ main: { pattern: `^${base}/(admin/|users/root$|files/secret/key$)` } }),
        imports: [
          Feature,
          ...(module ? [RouterModule.register([{ path: module, module: Feature }])] : []),
        ],
        configure(app) {
          configure?.(app);
          app.useGlobalInterceptors({
            intercept(context: any, next: any) {
              const { secret } = routes.find(({ type }) => type === context.getClass())!;
              const value = Object.values(context.getArgByIndex(0).params).flat().join('/');
              if (!secret || secret.test(posix.join('/', value, '.').slice(1))) reached++;
              return next.handle();
            },
          });
        },
      });
      const paths = [
        '/admin/me',
        '/admin/items/7',
        '/admin/list',
        '/admin/list/2',
        '/users/root',
        '/files/secret/key',
      ].map((it) => base + it);
      const version = { v: '1', accept: 'application/json;v=1' };
      for (const path of paths) {
        expect([path, (await raw(url, path, version)).status]).toEqual([path, 401]);
        expect([path, (await raw(url, path, { ...version, ...basic() })).status]).toEqual([
          path,
          200,
        ]);
      }
      expect((await raw(url, `${base}/users/bob`, version)).status).toBe(200);

      const numRuns = 100;
      let live = 0;
      await fc.assert(
        fc.asyncProperty(
          spellingsOf(paths),
          fc.constantFrom('GET', 'HEAD'),
          async (target, method) => {
            reached = 0;
            expect((await raw(url, target, version, method)).status).toBeLessThan(500);
            expect(reached).toBe(0);
            await raw(url, target, { ...version, ...basic() }, method);
            live += reached;
          },
        ),
        { seed: 20 + cases.findIndex(([n, r]) => n === name && r === router), numRuns },
      );
      expect(live).toBeGreaterThan(numRuns / 10);
    },
    30_000,
  );
});
