import {
  AuthenticationException,
  formLogin,
  httpBasic,
  redirect,
  UsernameNotFoundException,
} from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { keyLogin, throwing } from '../support/authenticators.js';
import { basic, cookiesOf, HTML, logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('hooks on %s', (platform) => {
  it('answer a failure, except on a public route', async () => {
    const onAuthenticationFailure = (_request: unknown, error: any) =>
      new Response(`code ${error.code}`, { status: 403 });
    const { http, me } = await adminApp(platform, {
      authenticators: [
        keyLogin({
          createToken: throwing(new AuthenticationException('No.', 100)),
          onAuthenticationFailure,
        }),
        httpBasic(),
      ],
    });
    await me(basic()).expect(403, 'code 100');
    await http.get('/admin/status').expect(200, { username: null });
  });

  it('that stay silent let the next mechanism try, and never learn that a name is unknown', async () => {
    const seen: string[] = [];
    const failureHandler = (_request: unknown, error: Error) => void seen.push(error.message);
    const { me } = await adminApp(platform, {
      authenticators: [
        keyLogin(
          { createToken: throwing(new UsernameNotFoundException('No bob.')) },
          { failureHandler },
        ),
        httpBasic(),
        formLogin(),
      ],
    });
    await me(basic()).expect(200);
    await me(HTML).expect('location', '/login');
    expect(seen).toEqual(['Invalid credentials.', 'Invalid credentials.']);
  });

  it('answer a login with one shared response, and the session cookie is kept', async () => {
    const response = new Response('hello', { headers: { 'set-cookie': 'theme=dark' } });
    const { http, me } = await adminApp(platform, {
      authenticators: [
        formLogin({ successHandler: () => response, failureHandler: () => redirect('/oops') }),
      ],
    });
    for (const username of ['alice', 'root'])
      await me(
        cookiesOf(
          await logIn(http, username)
            .expect(200, 'hello')
            .expect('set-cookie', /theme=dark/),
        ),
      ).expect(200, { username });
    await logIn(http, 'alice', 'wrong').expect('location', '/oops');
  });

  it.each([
    ['throw', throwing(new Error('bug'))],
    ['return another object', () => ({ status: 403 })],
  ])('that %s leave no login behind', async (_name, successHandler: any) => {
    const { http, me } = await adminApp(platform, {
      authenticators: [formLogin({ successHandler })],
    });
    await me(cookiesOf(await logIn(http).expect(500))).expect(401);
  });
});
