import { Controller, Get, Inject, Post, Req } from '@nestjs/common';
import {
  apiKey,
  ApiKeys,
  CurrentToken,
  formLogin,
  IsGranted,
  loggedInWithin,
  Security,
} from 'nestjs-firewall';
import { keyed } from '../api/helpers.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { Accounts, cookiesOf, logIn, security } from '../support/fixtures.js';

@Controller()
class Pages {
  constructor(@Inject(Security) private readonly security: Security) {}

  @Post('admin/to-shop')
  async toShop(@Req() request: any) {
    await this.security.login(request, request.user, { firewall: 'shop' });
  }

  @Get('shop/me')
  me(@CurrentToken() { username, scopes }: any) {
    return { username, scopes };
  }

  @Get('shop/recent')
  @IsGranted(loggedInWithin('5m'))
  recent() {}
}

describe.each(PLATFORMS)("Security.login from another firewall's login, on %s", (platform) => {
  async function serve(main: object) {
    const accounts = new Accounts({
      alice: {},
      root: { roles: ['ROLE_USER', 'ROLE_ALLOWED_TO_SWITCH'] },
    });
    const options = security(main, { accounts });
    const shop = {
      pattern: '^/shop',
      logout: { path: '/shop/logout' },
      authenticators: [formLogin({ loginPath: '/shop/login', checkPath: '/shop/check' })],
    };
    const app = await startApp(platform, {
      security: { ...options, firewalls: { ...options.firewalls, shop } },
      controllers: [Pages],
    });
    const cross = (headers: Record<string, string>) => app.http.post('/admin/to-shop').set(headers);
    return { ...app, cross };
  }

  it('gives a user who has just logged in a recent login', async () => {
    const { http, cross } = await serve({});
    const shop = cookiesOf(await cross(cookiesOf(await logIn(http))).expect(201));
    await http.get('/shop/me').set(shop).expect(200, { username: 'alice', scopes: null });
    await http.get('/shop/recent').set(shop).expect(200);
  });

  it("keeps a key's scopes", async () => {
    const { app, http, cross } = await serve({ stateless: true, authenticators: [apiKey()] });
    const { key } = await app.get(ApiKeys).create('alice', { scopes: ['read'] });
    const shop = cookiesOf(await cross(keyed(key)).expect(201));
    await http
      .get('/shop/me')
      .set(shop)
      .expect(200, { username: 'alice', scopes: ['read'] });
  });

  it('does not make a remembered login a recent one', async () => {
    const { http, cross } = await serve({ rememberMe: true });
    const { cookie } = cookiesOf(await logIn(http, 'alice', undefined, { _remember_me: 'on' }));
    const remembered = cookie.split('; ').find((it: string) => it.startsWith('remember_'));
    const shop = cookiesOf(await cross({ cookie: remembered }).expect(201));
    await http.get('/shop/me').set(shop).expect(200);
    await http.get('/shop/recent').set(shop).set('accept', 'application/json').expect(401);
  });

  it("does not turn an impersonation into that user's own login", async () => {
    const { http, cross } = await serve({ switchUser: { path: '/switch', parameter: 'name' } });
    const root = cookiesOf(await logIn(http, 'root'));
    const acting = await http.post('/switch').set(root).send({ name: 'alice' }).expect(200);
    const answer = await cross(cookiesOf(acting)).expect(403);
    expect(cookiesOf(answer).cookie).toBe('');
  });
});
