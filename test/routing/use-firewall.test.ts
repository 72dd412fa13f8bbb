import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { httpBasic, Public, useFirewall } from 'nestjs-firewall';
import { PLATFORMS, startApp } from '../support/app.js';
import { AdminController, basic, security } from '../support/fixtures.js';
import { catchAll, raw, route } from './helpers.js';

// @fastify/static requires this ESM-only package, which Jest can only import. It gets the real one.
const contentDisposition = await import('content-disposition' as string);
jest.doMock('content-disposition', () => contentDisposition);

const root = mkdtempSync(join(tmpdir(), 'static-'));
mkdirSync(join(root, 'admin'));
writeFileSync(join(root, 'admin/file.txt'), 'SECRET');
writeFileSync(join(root, 'open.txt'), 'open');
afterAll(() => rmSync(root, { recursive: true }));

const spellings = (name: string) =>
  [
    ...['/admin/', '/ADMIN/', '/%61dmin/', '//admin/', '/admin//', '/./admin/', '/x/../admin/'],
    ...['/x/%2e%2e/admin/', '/admin%2f', '/admin\\', '/admin;a/', '*admin/', '*/../admin/'],
    ...['//a@localhost/admin/', '/\\a@localhost/admin/', 'http://localhost/admin/'],
    ...['http://localhost?/admin/', 'http://localhost%2fadmin/', 'http://localhost;/../admin/'],
  ].flatMap((start) => ['', '/', '#', ';a', '?a'].map((end) => start + name + end));

async function leaks(url: string, name: string, secret = 'SECRET') {
  expect((await raw(url, `/admin/${name}`, basic())).body).toContain(secret);
  const found: string[] = [];
  for (const target of spellings(name)) {
    if ((await raw(url, target)).body.includes(secret)) found.push(target);
  }
  return found;
}

describe.each(PLATFORMS)('useFirewall on %s', (platform) => {
  let logins = 0;
  const start = (mount: (app: any) => unknown, controllers: any[] = []) =>
    startApp(platform, {
      security: security({ authenticators: [httpBasic({ successHandler: () => void logins++ })] }),
      controllers: [AdminController, ...controllers],
      configure(app) {
        useFirewall(app);
        return mount(app);
      },
    });
  const fallback = () => route(catchAll(platform), { on: [Public()] });
  const tool = (app: any) =>
    app.use('/admin/tool', (_: any, response: any) => response.end('SECRET'));

  it('protects Swagger UI and its document', async () => {
    const { http, url } = await start((app) =>
      SwaggerModule.setup(
        'admin/docs',
        app,
        SwaggerModule.createDocument(app, new DocumentBuilder().build()),
      ),
    );
    await http.get('/admin/docs').expect(401);
    await http.get('/admin/docs').set(basic()).expect(200);
    expect(await leaks(url, 'docs-json', 'openapi')).toEqual([]);
  });

  it('protects static files under every spelling, and leaves the others open', async () => {
    const { http, url } = await start((app) =>
      app.useStaticAssets(platform === 'express' ? root : { root }),
    );
    await http.get('/open.txt').expect(200, 'open');
    expect(await leaks(url, 'file.txt')).toEqual([]);
  });

  it('protects static files beside a public catch-all route', async () => {
    const { http, url } = await start(
      (app) =>
        app.useStaticAssets(...(platform === 'express' ? [root] : [{ root, wildcard: false }])),
      [fallback()],
    );
    await http.get('/admin/anything').expect(200, 'page');
    expect(await leaks(url, 'file.txt')).toEqual([]);
  });

  it('protects mounted middleware', async () => {
    expect(await leaks((await start(tool)).url, 'tool')).toEqual([]);
  });

  it('protects mounted middleware beside a public catch-all route', async () => {
    const { http, url } = await start(tool, [fallback()]);
    await http.get('/admin/anything').expect(200, 'page');
    expect(await leaks(url, 'tool')).toEqual([]);
  });

  it('never leaves middleware that was mounted before the call open', async () => {
    const started = startApp(platform, {
      security: security({ authenticators: [httpBasic()] }),
      configure(app) {
        tool(app);
        useFirewall(app);
      },
    });
    if (platform === 'fastify')
      await expect(started).rejects.toThrow(/\/admin\/tool.* Move useFirewall/);
    else expect(await leaks((await started).url, 'tool')).toEqual([]);
  });

  it('lets CORS answer preflights', async () => {
    const { http } = await start((app) => [tool(app), app.enableCors()]);
    const headers = { origin: 'http://localhost:1', 'access-control-request-method': 'POST' };
    await http.options('/admin/save').set(headers).expect(204);
    await http.options('/admin/elsewhere').set(headers).expect(204);
  });

  it('keeps public routes public', async () => {
    const { http } = await start(tool, [route('admin/posts/:id', { on: [Public()] })]);
    await http.get('/admin/status').expect(200, { username: null });
    await http.get('/admin/posts/1').expect(200);
    await http.get('/admin/me').expect(401);
  });

  it('authenticates a request once, however many layers it passes', async () => {
    const { http } = await start((app) => {
      app.use('/admin', (_: any, __: any, next: any) => next());
      tool(app);
    });
    logins = 0;
    await http.get('/admin/me').set(basic()).expect(200, { username: 'alice' });
    await http.get('/admin/tool').set(basic()).expect(200);
    await http.get('/admin/nothing').set(basic()).expect(404);
    expect(logins).toBe(3);
  });

  it('says so when it is called too late', async () => {
    const { app } = await startApp(platform, { security: security() });
    expect(() => useFirewall(app)).toThrow('before app.init()');
  });
});
