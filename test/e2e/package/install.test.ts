import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import request from 'supertest';
import { PLATFORMS } from '../../support/app.js';
import { basic, HTML, logIn } from '../../support/fixtures.js';
import { run, serve, type Server } from '../../support/process.js';
import { closeClients, connect, refused } from '../../websockets/clients.js';
import { createApp, createBareApp, type Flavour, gitUrl, manifest, pack } from './fresh-app.js';

const INSTALL_TIMEOUT = 600_000;
const INSTALLS: (Flavour & { from: 'tarball' | 'git' })[] = [
  { from: 'tarball', nest: 11, type: 'commonjs' },
  { from: 'tarball', nest: 12, type: 'module' },
  { from: 'git', nest: 12, type: 'module' },
];

let temp: string;
let tarball: string;

beforeAll(async () => {
  temp = mkdtempSync(join(tmpdir(), 'nestjs-firewall-'));
  tarball = await pack(temp);
}, INSTALL_TIMEOUT);

afterAll(() => rmSync(temp, { recursive: true, force: true }));

it('packs the build and the docs, and no sources, tests or sample', async () => {
  const paths = (await run(temp, ['tar', '-tzf', tarball])).trim().split('\n');
  const top = [...new Set(paths.map((path) => path.split('/')[1]))].sort();
  expect(top).toEqual(['LICENSE', 'README.md', 'dist', 'docs', 'package.json']);
});

it.each([11, 12])(
  'installs and starts on Nest %d without any optional peer',
  async (nest) => {
    const directory = join(temp, `bare-${nest}`);
    await createBareApp(directory, tarball, nest);
    const optional = Object.keys(manifest.peerDependenciesMeta);
    expect(optional).toEqual(
      expect.arrayContaining(['jose', 'openid-client', 'otpauth', '@nestjs/swagger', 'pg']),
    );
    expect(optional).toEqual(
      expect.arrayContaining(['@nestjs/websockets', '@nestjs/graphql', 'graphql']),
    );
    expect(optional.filter((it) => existsSync(join(directory, 'node_modules', it)))).toEqual([]);

    const server = await serve(directory, ['node', 'main.mjs'], {});
    try {
      const key = /^key (.+)/m.exec(server.output())[1];
      await request(server.url).get('/').expect(401);
      await request(server.url).get('/').set('x-api-key', key).expect(200, { up: true });
    } finally {
      await server.stop();
    }
  },
  INSTALL_TIMEOUT,
);

describe.each(INSTALLS)('from $from, on Nest $nest as $type', ({ from, ...flavour }) => {
  let directory: string;

  beforeAll(async () => {
    directory = join(temp, `${from}-${flavour.nest}-${flavour.type}`);
    const source = from === 'git' ? await gitUrl(join(temp, 'repository')) : tarball;
    await createApp(directory, source, flavour);
  }, INSTALL_TIMEOUT);

  it('loads every entry point', async () => {
    const compiled = readFileSync(join(directory, 'dist/entry-points.js'), 'utf8');
    expect(compiled).toMatch(/nestjs-firewall\/jwt/);
    expect(compiled).toMatch(/nestjs-firewall\/passport/);
    expect(compiled).toMatch(/nestjs-firewall\/oidc/);
    expect(compiled).toMatch(/nestjs-firewall\/totp/);
    expect(compiled).toMatch(/nestjs-firewall\/graphql/);
    expect(compiled).toMatch(/nestjs-firewall\/websockets/);
    expect(compiled.includes('require(')).toBe(flavour.type === 'commonjs');
    await run(directory, ['node', 'dist/entry-points.js']);
  });

  if (flavour.type === 'commonjs') {
    it.each(['socket.io', 'ws'] as const)(
      'guards a resolver, and a gateway on %s',
      async (LIBRARY) => {
        const server = await serve(directory, ['node', 'transports.cjs'], { LIBRARY });
        try {
          const code = 'UNAUTHENTICATED';
          await expect(connect(LIBRARY, server.url)).rejects.toMatchObject({ code });
          const client = await connect(LIBRARY, server.url, basic());
          expect(await client.ask('me')).toEqual(['me', 'alice']);
          expect(await client.ask('admin')).toEqual(refused('FORBIDDEN'));

          const query = () => request(server.url).post('/graphql').send({ query: '{ me }' });
          expect((await query()).body.errors[0].extensions.code).toBe(code);
          await query()
            .set(basic())
            .expect(200, { data: { me: 'alice' } });
        } finally {
          closeClients();
          await server.stop();
        }
      },
    );
  }

  it('installs no database client', () => {
    const installed = (name: string) => existsSync(join(directory, 'node_modules', name));
    expect(['nestjs-firewall', 'ioredis', 'redis', 'pg'].filter(installed)).toEqual([
      'nestjs-firewall',
    ]);
  });

  it('runs the store contract without a test runner', async () => {
    const script = `import { memoryStore } from 'nestjs-firewall';
      import { storeContract } from 'nestjs-firewall/testing';
      await Promise.all(storeContract.map(({ run }) => run(memoryStore())));
      console.log(storeContract.length);`;
    const count = await run(directory, ['node', '--input-type=module', '-e', script]);
    expect(Number(count)).toBeGreaterThan(0);
  });

  it('hashes a password with npx nestjs-firewall hash-password', () => {
    const users = JSON.parse(readFileSync(join(directory, 'users.json'), 'utf8'));
    expect(users.alice).toMatch(/^\$argon2id\$\S+$/);
  });

  describe.each(PLATFORMS.flatMap((PLATFORM) => [{ PLATFORM }, { PLATFORM, USE_FIREWALL: 'yes' }]))(
    '%j',
    (env) => {
      let server: Server;
      beforeAll(async () => {
        server = await serve(directory, ['node', 'dist/main.js'], env);
      });
      afterAll(() => server?.stop());

      it('refuses anonymous requests, except on a public route', async () => {
        const http = request(server.url);
        for (const path of ['/admin/me', '/admin/items/1', '/admin/files/a/b', '/reports']) {
          await http.get(path).expect(401);
        }
        await http.get('/admin/status').expect(200, { up: true });
      });

      it('logs in and out through the form', async () => {
        const client = request.agent(server.url);
        await client.get('/admin/me').set(HTML).expect(302).expect('location', '/login');
        await logIn(client, 'alice', 'wrong').expect(302).expect('location', '/login');
        await client.get('/login').expect(200, /Invalid credentials/);
        await logIn(client).expect(302).expect('location', '/admin/me');
        await client.get('/admin/me').expect(200, { username: 'alice' });
        await client.post('/logout').set(HTML).expect(302);
        await client.get('/admin/me').expect(401);
      });

      const report = () => JSON.parse(/^report (.+)/m.exec(server.output())[1]);

      it('fills in the OpenAPI document before the app starts', () => {
        const { paths } = report().document;
        const guarded = Object.keys(paths).filter((path) => !/^\/(admin\/status|api)/.test(path));
        expect(guarded).toEqual(expect.arrayContaining(['/admin/me', '/reports']));
        for (const path of guarded) {
          expect([path, paths[path].get.security]).toEqual([
            path,
            [{ main_session: [] }, { main_basic: [] }],
          ]);
        }
        expect(paths['/admin/status'].get.security).toContainEqual({});
      });

      it('offers the test kit without Jest or @nestjs/testing', async () => {
        const { matrix, headers } = report();
        expect(matrix['GET /reports']).toEqual({ anonymous: 'denied', bob: 'allowed' });
        await request(server.url).get('/admin/me').set(headers).expect(200, { username: 'bob' });
      });

      it('issues a JWT and accepts it', async () => {
        const http = request(server.url);
        const credentials = { username: 'alice', password: 'alice-secret' };
        const { body } = await http.post('/api/login').send(credentials).expect(200);
        await http.get('/api/me').expect(401);
        await http
          .get('/api/me')
          .auth(body.access_token, { type: 'bearer' })
          .expect(200, { username: 'alice' });
      });

      it('logs in with HTTP Basic', async () => {
        await request(server.url).get('/admin/me').set(basic()).expect(200, { username: 'alice' });
      });
    },
  );
});
