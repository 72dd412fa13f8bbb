import { Controller, Inject, Param, Post, Req } from '@nestjs/common';
import { Security, User } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { cookiesOf } from '../support/fixtures.js';

@Controller()
class Own {
  constructor(@Inject(Security) private readonly service: Security) {}
  @Post('in/:name') in(@Req() request: object, @Param('name') name: string) {
    return this.service.login(request, new User(name));
  }
  @Post('out') out(@Req() request: object) {
    return this.service.logout(request);
  }
  @Post('both') async both(@Req() request: object) {
    await this.in(request, 'alice');
    await this.out(request);
  }
}
const setup = { controllers: [Own] };

describe.each(PLATFORMS)('Security.login and logout on %s', (platform) => {
  it('start and end a session from a route in no firewall', async () => {
    const { http, me } = await adminApp(platform, {}, {}, setup);
    const cookie = cookiesOf(await http.post('/in/alice').expect(201));
    await me(cookie).expect(200, { username: 'alice' });
    await http.post('/out').set(cookie).expect(201);
    await me(cookie).expect(401);
    await me(cookiesOf(await http.post('/both').expect(201))).expect(401);
  });

  it('apply the account checks and the CSRF check', async () => {
    const { http, me, accounts } = await adminApp(platform, {}, {}, setup);
    accounts.change('root', { locked: true });
    await me(cookiesOf(await http.post('/in/root').expect(401))).expect(401);
    for (const path of ['/in/alice', '/out'])
      await http.post(path).set('sec-fetch-site', 'cross-site').expect(403);
  });
});
