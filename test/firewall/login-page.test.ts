import { Controller, Get } from '@nestjs/common';
import { AuthenticationException, formLogin, LoginState, simpleForm } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { formAuthenticator, throwing } from '../support/authenticators.js';
import { logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('the login page on %s', (platform) => {
  it('returns each of two tabs to the page that it asked for', async () => {
    const client = (await adminApp(platform)).browser();
    const targets: string[] = [];
    for (const path of ['/admin/me?tab=1', '/admin/me?tab=2']) {
      await client.get(path).set('accept', 'text/html').expect(302);
      targets.push(
        /name="_target_path" value="([^"]*)"/.exec((await client.get('/login')).text)[1],
      );
    }
    await logIn(client, 'alice', 'alice-secret', { _target_path: targets[0] }).expect(
      'location',
      '/admin/me?tab=1',
    );
    await logIn(client, 'alice', 'alice-secret', { _target_path: targets[1] }).expect(
      'location',
      '/admin/me?tab=2',
    );
  });

  it('shows the name and the message as text, once', async () => {
    const authenticator = formAuthenticator(throwing(new AuthenticationException('<b>Closed</b>')));
    const client = (
      await adminApp(platform, { authenticators: [simpleForm({ authenticator })] })
    ).browser();
    await logIn(client, '"><script>');
    const { text } = await client
      .get('/login')
      .expect('content-security-policy', /default-src 'none'/);
    expect(text).toMatch(/Closed[^]*script/);
    expect(text).not.toMatch(/<b>|<script>|value="">/);
    expect((await client.get('/login')).text).not.toContain('Closed');
  });

  it('may be a route of the app inside the firewall, with other paths and fields', async () => {
    @Controller()
    class Page {
      @Get('admin/login') page(@LoginState() state: object) {
        return state;
      }
    }
    const client = (
      await adminApp(
        platform,
        {
          authenticators: [
            formLogin({
              loginPath: '/admin/login',
              checkPath: '/admin/check',
              failurePath: '/admin/login?failed',
              usernameParameter: 'user[name]',
              passwordParameter: 'pw',
            }),
          ],
        },
        {},
        { controllers: [Page] },
      )
    ).browser();
    await client
      .post('/admin/check')
      .send('user[name]=bob&pw=x')
      .expect('location', '/admin/login?failed');
    await client
      .get('/admin/login')
      .expect(200, { error: 'Invalid credentials.', lastUsername: 'bob' });
    await client
      .post('/admin/check')
      .send('user[name]=alice&pw=alice-secret')
      .expect('location', '/');
  });
});
