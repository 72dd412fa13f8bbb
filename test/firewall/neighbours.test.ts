import { Catch, Controller, Get, ValidationPipe } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import {
  AccessDeniedException,
  AuthenticationException,
  CurrentUser,
  formLogin,
  jsonLogin,
  Public,
  User,
} from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { HTML } from '../support/fixtures.js';
import expressSession from 'express-session';
import helmet from 'helmet';
import { map } from 'rxjs';

@Catch()
class CatchAll {
  catch(_error: unknown, host: any) {
    host.switchToHttp().getResponse().status(418).send({ caught: true });
  }
}

@Controller('admin')
class Throwing {
  @Get('denied') @Public() denied() {
    throw new AccessDeniedException('Private reason.');
  }
  @Get('again') again() {
    throw new AuthenticationException('Log in again.');
  }
}

const interceptor = {
  intercept: (_context: unknown, next: any) =>
    next.handle().pipe(map((data: object) => ({ ...data, wrapped: true }))),
};

const NEIGHBOURS: [string, object][] = [
  ['nothing else', {}],
  ['a catch-all APP_FILTER', { providers: [{ provide: APP_FILTER, useClass: CatchAll }] }],
  [
    'a catch-all in useGlobalFilters',
    { configure: (app: any) => app.useGlobalFilters(new CatchAll()) },
  ],
  [
    'a ValidationPipe',
    {
      configure: (app: any) =>
        app.useGlobalPipes(
          new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true }),
        ),
    },
  ],
  ['an interceptor', { providers: [{ provide: APP_INTERCEPTOR, useValue: interceptor }] }],
  ['CORS', { configure: (app: any) => app.enableCors() }],
  ['rawBody', { appOptions: { rawBody: true } }],
  ['bodyParser: false', { appOptions: { bodyParser: false } }],
  [
    'express-session',
    {
      configure: (app: any) =>
        app.use(expressSession({ secret: 'test', resave: false, saveUninitialized: true })),
    },
  ],
  ['helmet', { configure: (app: any) => app.use(helmet()) }],
];

describe.each(PLATFORMS)('the firewall beside other features on %s', (platform) => {
  it.each(NEIGHBOURS)(
    'gives its usual answers, to thrown refusals too, with %s',
    async (_name, setup) => {
      const { http, me, session } = await adminApp(
        platform,
        { authenticators: [formLogin(), jsonLogin({ checkPath: '/json' })] },
        {},
        { ...setup, controllers: [Throwing] },
      );
      await me().expect(401, { statusCode: 401, message: 'Unauthorized', error: 'Unauthorized' });
      await me(HTML).expect('location', '/login');
      await http.get('/login').expect(200, /<form/);
      await http
        .post('/json')
        .send({ username: 'alice', password: 'alice-secret' })
        .expect(200, { username: 'alice', roles: ['ROLE_USER'] });
      const cookie = await session();
      await me(cookie).expect(200, /alice/);
      await http.get('/admin/denied').set(HTML).expect('location', '/login');
      await http
        .get('/admin/denied')
        .set(cookie)
        .expect(403, { statusCode: 403, message: 'Access denied.', error: 'Forbidden' });
      await http
        .get('/admin/again')
        .set(cookie)
        .expect(401, /Log in again/);
      await http.post('/logout').set(cookie).expect(302);
      await me(cookie).expect(401);
    },
  );

  it('puts CORS headers on a refusal and lets a preflight through', async () => {
    const { http, me } = await adminApp(platform, {}, {}, { configure: (app) => app.enableCors() });
    await me({ origin: 'https://app.example' })
      .expect(401)
      .expect('access-control-allow-origin', '*');
    await http
      .options('/admin/me')
      .set({ origin: 'https://app.example', 'access-control-request-method': 'GET' })
      .expect(204);
  });

  it('shows request.user to other guards', async () => {
    const useValue = {
      canActivate: (context: any) => context.switchToHttp().getRequest().user.username === 'root',
    };
    const { me, session } = await adminApp(
      platform,
      {},
      {},
      { providers: [{ provide: APP_GUARD, useValue }] },
    );
    await me(await session('root')).expect(200);
    await me(await session()).expect(403);
  });

  it('hands @CurrentUser the very user past a transforming ValidationPipe', async () => {
    @Controller()
    class Typed {
      @Get('admin/typed') typed(@CurrentUser() user: User) {
        return { password: user.password };
      }
    }
    const { http, session } = await adminApp(
      platform,
      {},
      { providers: { memory: { users: { alice: 'alice-secret' } } } },
      {
        controllers: [Typed],
        configure: (app) =>
          app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true })),
      },
    );
    await http
      .get('/admin/typed')
      .set(await session())
      .expect(200, { password: 'alice-secret' });
  });
});
