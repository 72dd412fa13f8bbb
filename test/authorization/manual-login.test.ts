import { Controller, Get, Inject, Post, Req } from '@nestjs/common';
import { CurrentUser, formLogin, httpBasic, Security, User } from 'nestjs-firewall';
import { PLATFORMS, startApp } from '../support/app.js';
import { Accounts, cookiesOf, security } from '../support/fixtures.js';

describe.each(PLATFORMS)('Security.login on %s', (platform) => {
  async function start(options: object) {
    let call: [any, any];
    @Controller()
    class Own {
      constructor(@Inject(Security) private readonly service: Security) {}
      @Post('in') in(@Req() request: object) {
        return this.service.login(request, ...call);
      }
      @Get(['admin/me', 'shop/me']) me(@CurrentUser() user: any) {
        return user.roles;
      }
    }
    const app = await startApp(platform, { security: security({}, options), controllers: [Own] });
    const login = (user: object, options?: object) => {
      call = [user, options];
      return app.http.post('/in');
    };
    return { ...app, login };
  }

  it('logs in to the named firewall alone, and does not guess one', async () => {
    const form = (name: string) => ({
      pattern: `^/${name}`,
      authenticators: [formLogin({ loginPath: `/${name}/login`, checkPath: `/${name}/check` })],
    });
    const api = { pattern: '^/api', stateless: true, authenticators: [httpBasic()] };
    const { http, login, logs } = await start({
      firewalls: { admin: form('admin'), shop: form('shop'), api },
    });
    const alice = new User('alice');
    const cookie = cookiesOf(await login(alice, { firewall: 'shop' }).expect(201));
    await http.get('/shop/me').set(cookie).expect(200);
    await http.get('/admin/me').set(cookie).expect(401);
    for (const [firewall, message] of [
      [undefined, 'Name one'],
      ['shopp', "Did you mean 'shop'"],
      ['api', 'keeps no sessions'],
    ]) {
      expect(cookiesOf(await login(alice, { firewall }).expect(500)).cookie).toBe('');
      expect(logs.at(-1)).toContain(message);
    }
  });

  class Customer extends User {}
  const twins = (more = {}) => ({
    providers: {
      staff: new Accounts({ sam: { roles: ['ROLE_ADMIN'] } }),
      customers: Object.assign(new Accounts({ sam: { password: 'other' } }), more),
      all: { chain: ['staff', 'customers'] },
    },
    firewalls: { main: { pattern: '^/admin', provider: 'all', authenticators: [formLogin()] } },
  });

  it('picks the provider by supportsClass', async () => {
    const { http, login } = await start(twins({ supportsClass: (it: any) => it === Customer }));
    const cookie = cookiesOf(await login(new Customer('sam')).expect(201));
    await http.get('/admin/me').set(cookie).expect(200, ['ROLE_USER']);
  });

  it('tells two users of one name apart by their hash, and otherwise logs in neither', async () => {
    const { http, login, logs } = await start(twins());
    const cookie = cookiesOf(await login(new User('sam', 'other')).expect(201));
    await http.get('/admin/me').set(cookie).expect(200, ['ROLE_USER']);
    expect(cookiesOf(await login(new User('sam')).expect(500)).cookie).toBe('');
    expect(logs.at(-1)).toContain("'staff' and 'customers' each hold a user");
  });
});
