import { All, Controller, Get, Post, Version, VersioningType } from '@nestjs/common';
import { ApiResponse, ApiSecurity, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Firewall, httpBasic, IsGranted, jsonLogin, Public, simplePreauth } from 'nestjs-firewall';
import { applySecurity } from 'nestjs-firewall/swagger';
import { PLATFORMS, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';

const authenticator: any = {
  createToken: () => null,
  supportsToken: () => false,
  authenticateToken() {},
};
const KEY = { type: 'apiKey', in: 'header', name: 'x-key' } as const;
const MAIN = [{ main_session: [] }, { main_basic: [] }];

@Controller()
class Routes {
  @Get() home() {}
  @Get('admin/me') me() {}
  @Post('admin/save') save() {}
  @Get('admin/status') @Public() status() {}
  @Get('admin/users/:id') @IsGranted('ROLE_ADMIN') user() {}
  @Get('admin/files/*') files() {}
  @All('admin/any') any() {}
  @Get('admin/own')
  @ApiSecurity('mine')
  @ApiResponse({ status: 401, description: 'Mine.' })
  own() {}
  @Post('feed') @Firewall('partner_api') @IsGranted('IS_AUTHENTICATED') feed() {}
}

@Controller('admin/report')
class Versions {
  @Get() @Version('1') @Public() one() {}
  @Get() @Version('2') @IsGranted('ROLE_ADMIN') two() {}
}

const refusals = (operation: any) =>
  Object.keys(operation.responses)
    .filter((it) => it >= '400')
    .join();
const validate = (document: object) =>
  new Validator().validate(JSON.parse(JSON.stringify(document)));

describe.each(PLATFORMS)('applySecurity on %s', (platform) => {
  async function start({
    prepare = (_app: any): unknown => 0,
    options = {},
    controllers = [Routes] as any[],
    securityScheme = KEY as any,
    server = '/',
  } = {}) {
    let document: any;
    const started = await startApp(platform, {
      controllers,
      security: security(
        {},
        {
          firewalls: {
            main: { pattern: '^(/api)?(/v\\d)?/admin', authenticators: [jsonLogin(), httpBasic()] },
            partner_api: {
              pattern: false,
              stateless: true,
              authenticators: [simplePreauth({ authenticator, securityScheme })],
            },
          },
          accessControl: [{ path: '^/admin/any$', methods: ['GET'], roles: ['ROLE_ADMIN'] }],
        },
      ),
      configure(app) {
        prepare(app);
        const config = new DocumentBuilder()
          .setTitle('t')
          .addServer(server)
          .addSecurity('mine', KEY)
          .build();
        document = applySecurity(app, SwaggerModule.createDocument(app, config, options));
      },
    });
    return { ...started, document, paths: document.paths };
  }

  it('gives each operation its schemes, and 401 and 403 only where they can happen', async () => {
    const { paths, document } = await start();
    const row = (path: string, method = 'get') => [
      paths[path][method].security,
      refusals(paths[path][method]),
    ];
    expect(row('/')).toEqual([undefined, '']);
    expect(row('/admin/me')).toEqual([MAIN, '401']);
    expect(row('/admin/save', 'post')).toEqual([MAIN, '401,403']);
    expect(row('/admin/status')).toEqual([[...MAIN, {}], '']);
    expect(row('/admin/users/{id}')).toEqual([MAIN, '401,403']);
    expect(row('/admin/files/{path}')).toEqual([MAIN, '401']);
    expect(row('/admin/any', 'head')).toEqual([MAIN, '401,403']);
    expect(row('/admin/any', 'options')).toEqual([MAIN, '401']);
    expect(row('/feed', 'post')).toEqual([[{ partner_api_apiKey: [] }], '401']);
    expect(document.components.securitySchemes).toMatchObject({
      main_session: { type: 'apiKey', in: 'cookie', name: 'session_main' },
      main_basic: { type: 'http', scheme: 'basic' },
      partner_api_apiKey: KEY,
    });
  });

  it('makes a valid OpenAPI document', async () => {
    const { document, paths } = await start();
    // Swagger gives `@All` a `search` operation, which OpenAPI 3.0 does not have.
    delete paths['/admin/any'].search;
    delete paths['/admin/any'].query;
    expect(await validate(document)).toEqual({ valid: true });
    delete document.components.securitySchemes.main_session.in;
    expect((await validate(document)).valid).toBe(false);
  });

  it('keeps what the app wrote, and changes nothing when called again after the start', async () => {
    const { app, document, paths } = await start();
    expect(paths['/admin/own'].get).toMatchObject({
      security: [{ mine: [] }],
      responses: { 401: { description: 'Mine.' } },
    });
    const before = JSON.stringify(document);
    expect(applySecurity(app, document)).toBe(document);
    expect(JSON.stringify(document)).toBe(before);
  });

  it('describes a login that works and sets the cookie that the document names', async () => {
    const { paths, browser } = await start();
    const { requestBody, responses, security } = paths['/login_check'].post;
    expect([security, Object.keys(responses)]).toEqual([[], ['200', '400', '401', '403']]);
    const [name, password] = requestBody.content['application/json'].schema.required;
    const client = browser();
    await client.get('/admin/me').expect(401);
    const { body } = await client
      .post('/login_check')
      .send({ [name]: 'alice', [password]: 'alice-secret' })
      .expect(200)
      .expect('set-cookie', /^session_main=/);
    expect(Object.keys(body)).toEqual(responses[200].content['application/json'].schema.required);
    await client.get('/admin/me').expect(200);
    await client.get('/admin/users/1').expect(403);
    await client.post('/admin/save').set('sec-fetch-site', 'cross-site').expect(403);
  });

  it.each([false, true])(
    'follows a global prefix and URI versions, with ignoreGlobalPrefix: %s',
    async (ignoreGlobalPrefix) => {
      const { paths } = await start({
        controllers: [Versions],
        prepare: (app) => app.setGlobalPrefix('api').enableVersioning(),
        options: { ignoreGlobalPrefix },
        server: ignoreGlobalPrefix ? '/api' : '/',
      });
      const prefix = ignoreGlobalPrefix ? '' : '/api';
      expect(paths[`${prefix}/v1/admin/report`].get.security).toEqual([...MAIN, {}]);
      expect(refusals(paths[`${prefix}/v2/admin/report`].get)).toBe('401,403');
      expect(paths['/login_check'].post.servers).toEqual(
        ignoreGlobalPrefix ? [{ url: '/' }] : undefined,
      );
    },
  );

  it('covers every version of an operation that a header picks', async () => {
    const { paths } = await start({
      controllers: [Versions],
      prepare: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'v' }),
    });
    expect(paths['/admin/report'].get.security).toEqual([...MAIN, {}]);
    expect(refusals(paths['/admin/report'].get)).toBe('401,403');
  });

  it('leaves the login out of a document that shows none of its firewall', async () => {
    const { paths } = await start({ options: { include: [class Other {}] } });
    expect(paths).toEqual({});
  });

  it('names a malformed scheme, an unknown firewall and a missing module', async () => {
    @Controller()
    class Typo {
      @Get('x') @Firewall('mian') x() {}
    }
    await expect(start({ securityScheme: { ...KEY, in: 'body' } })).rejects.toThrow(
      'authenticators[0].securityScheme.in: expected',
    );
    await expect(start({ controllers: [Typo] })).rejects.toThrow(
      "Typo.x: @Firewall('mian') names no firewall",
    );
    const { app } = await startApp(platform, {});
    expect(() => applySecurity(app, { paths: {} } as any)).toThrow('Import SecurityModule');
    expect(() => applySecurity(app, (() => 0) as any)).toThrow('createDocument returns');
  });
});
