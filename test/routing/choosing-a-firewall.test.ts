import { All, Controller, Get, Post, Scope } from '@nestjs/common';
import { Firewall, formLogin, Public } from 'nestjs-firewall';
import { PLATFORMS, startApp } from '../support/app.js';
import { AdminController, basic, logIn, security } from '../support/fixtures.js';
import { catchAll, route, walls } from './helpers.js';

@Controller('admin/base')
@Firewall('a')
class Base {
  @Get('class') byClass() {}
  @Get('method') @Firewall('b') byMethod() {}
  @Get('open') @Public() open() {}
  @Get('replaced') @Public() replaced() {}
}

@Controller({ path: 'child', scope: Scope.REQUEST })
class Child extends Base {
  @Get('method') override byMethod() {}
  @Get('replaced') override replaced() {}
}

@Controller('lobby')
@Public()
class Lobby {
  @Get('open') open() {}
  @Get('closed') @Firewall('a') closed() {}
}

@Controller('vault')
@Firewall('b')
class Vault extends Lobby {}

describe.each(PLATFORMS)('choosing a firewall on %s', (platform) => {
  const realms = async (http: any, paths: string[]) => {
    const found = [];
    for (const path of paths) {
      const { status, headers } = await http.get(path);
      found.push(/realm="(\w+)"/.exec(headers['www-authenticate'] ?? '')?.[1] ?? status);
    }
    return found;
  };
  const decorated = () =>
    startApp(platform, {
      security: walls({
        main: { pattern: '^/admin' },
        a: { pattern: false },
        b: { pattern: false },
      }),
      controllers: [Base, Child, Lobby, Vault, AdminController, route('free')],
    });

  it('prefers the method to the class, and the class to the pattern', async () => {
    const { http } = await decorated();
    const paths = [
      '/admin/base/method',
      '/admin/base/class',
      '/admin/me',
      '/admin/base/open',
      '/free',
    ];
    expect(await realms(http, paths)).toEqual(['b', 'a', 'main', 200, 200]);
  });

  it('lets a request-scoped subclass inherit, but an override is not public', async () => {
    const { http } = await decorated();
    const paths = ['method', 'class', 'open', 'replaced'].map((it) => `/child/${it}`);
    expect(await realms(http, paths)).toEqual(['b', 'a', 200, 'a']);
    await http.get('/child/class').set(basic()).expect(200);
  });

  it('asks for a login where @Firewall is nearer than @Public', async () => {
    const { http } = await decorated();
    expect(await realms(http, ['/lobby/open', '/lobby/closed', '/vault/open'])).toEqual([
      200,
      'a',
      'b',
    ]);
  });

  it('refuses a route on a host that its firewall is not for', async () => {
    const { http } = await startApp(platform, {
      security: walls({ main: { pattern: '^/admin', host: '^admin\\.test$' } }),
      controllers: [AdminController, route('joined', { on: [Firewall('main')] })],
    });
    for (const path of ['/admin/me', '/joined']) {
      await http.get(path).set('host', 'ADMIN.test.:80').expect(401);
      await http.get(path).set('host', 'admin.test').set(basic()).expect(200);
      await http.get(path).set('host', 'www.test').set(basic()).expect(403);
    }
  });

  it('goes by method, with HEAD as GET, and opens what security: false takes', async () => {
    const { http } = await startApp(platform, {
      security: walls({
        open: { pattern: '^/health$', security: false },
        read: { methods: ['get'] },
        write: {},
      }),
      controllers: [route('any', { method: All }), route('health')],
    });
    await http
      .head('/any')
      .expect(401)
      .expect('www-authenticate', /"read"/);
    await http
      .post('/any')
      .expect(401)
      .expect('www-authenticate', /"write"/);
    await http.get('/health').expect(200);
  });
});

describe.each(PLATFORMS)('login and logout paths on %s', (platform) => {
  it('are served beside a protected catch-all route', async () => {
    const { browser } = await startApp(platform, {
      security: security({ pattern: '^/' }),
      controllers: [route(catchAll(platform), { method: All })],
    });
    const client = browser();
    await client.get('/login').expect(200, /<form/);
    await logIn(client).expect(302);
    await client.get('/x').expect(200, 'page');
    await client.post('/logout').expect(302);
    await client.get('/x').expect(401);
  });

  it('take no global prefix, and do nothing on a GET', async () => {
    const { browser } = await startApp(platform, {
      security: security({ pattern: '^/api' }),
      controllers: [AdminController],
      configure: (app) => app.setGlobalPrefix('api'),
    });
    const client = browser();
    await client.get('/login_check?_username=alice&_password=alice-secret').expect(404);
    await client.get('/api/admin/me').expect(401);
    await logIn(client).expect(302);
    await client.get('/logout').expect(404);
    await client.get('/api/admin/me').expect(200);
  });

  it('can be shared by two firewalls, whose logins stay apart', async () => {
    const config = security();
    config.firewalls.shop = {
      pattern: '^/shop',
      authenticators: [formLogin({ checkPath: '/shop_check' })],
    };
    const { browser } = await startApp(platform, {
      security: config,
      controllers: [AdminController, route('shop')],
    });
    const client = browser();
    await logIn(client).expect(302);
    await client.get('/shop').set('accept', 'text/html').expect(302);
    await client.get('/login').expect(200, /action="\/shop_check"/);
    await client
      .post('/shop_check')
      .type('form')
      .send({ _username: 'root', _password: 'root-secret' });
    await client.get('/shop').expect(200);
    await client.get('/admin/me').expect(200, { username: 'alice' });
    await client.post('/logout').expect(302);
    await client.get('/shop').expect(401);
    await client.get('/admin/me').expect(401);
  });

  it("open the app's own login page, for GET only", async () => {
    const { http } = await startApp(platform, {
      security: security({ pattern: '^/' }),
      controllers: [route('login'), route('login', { method: Post })],
    });
    await http.get('/login').expect(200, 'page');
    await http.post('/login').expect(401);
  });
});
