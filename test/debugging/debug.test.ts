import { All } from '@nestjs/common';
import {
  AuthenticationException,
  formLogin,
  httpBasic,
  IsGranted,
  Public,
  Security,
} from 'nestjs-firewall';
import { route } from '../routing/helpers.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { keyLogin } from '../support/authenticators.js';
import { Accounts, basic, cookiesOf, logIn, security } from '../support/fixtures.js';

class PostVoter {
  supports(attribute: string) {
    return attribute === 'EDIT';
  }
  voteOnAttribute(_attribute: string, id: string) {
    return { granted: false, reason: `not the author of ${id}` };
  }
}
class TeamVoter extends PostVoter {
  override supports() {
    return false;
  }
}

describe.each(PLATFORMS)('debugging on %s', (platform) => {
  const start = (debug: boolean) => {
    const quoting = keyLogin({
      authenticateToken({ credentials }: any) {
        throw new AuthenticationException(`No key ${credentials}.`);
      },
    });
    return startApp(platform, {
      security: security(
        { authenticators: [quoting, httpBasic(), formLogin()] },
        {
          debug,
          accounts: new Accounts({ alice: {}, 'eve\nwarn': {} }),
          voters: [TeamVoter, PostVoter],
          accessControl: [
            { path: '^/admin/status', roles: 'PUBLIC_ACCESS' },
            { path: '^/admin/any', methods: ['DELETE'], roles: 'ROLE_ADMIN' },
            { path: '^/admin/posts/0$', roles: 'ROLE_ADMIN' },
            { path: '^/admin', roles: 'ROLE_USER' },
          ],
        },
      ),
      controllers: [
        route('admin/posts/:id', {
          on: [IsGranted('EDIT', { subject: ({ params }) => params.id })],
        }),
        route('admin/status'),
        route('admin/any', { method: All }),
        route('about', { on: [Public()] }),
      ],
    });
  };

  it('lists each route with what the guard enforces', async () => {
    const { app, http } = await start(false);
    const routes = app.get(Security).routes();
    expect(routes[0]).toEqual({
      method: 'GET',
      path: '/admin/posts/:id',
      handler: 'Pages.show',
      firewall: 'main',
      authenticators: ['simplePreauth(KeyAuthenticator)', 'httpBasic', 'formLogin'],
      public: false,
      requires: ['ROLE_ADMIN [path ^/admin/posts/0$]', 'ROLE_USER [otherwise]', 'EDIT'],
    });
    const plain = routes.slice(1).filter((it) => it.handler === 'Pages.show');
    expect(plain).toHaveLength(7);
    for (const { method, path, public: open, requires } of plain) {
      const send = () => http[method.toLowerCase()](path);
      await send().expect(open ? 200 : 401);
      await send()
        .set(basic())
        .expect(requires.includes('ROLE_ADMIN') ? 403 : 200);
    }
  });

  it('logs the route table at start', async () => {
    const table = (await start(true)).logs.find((it) => it.startsWith('log: Routes\n'));
    expect(table).toMatch(/^DELETE +\/admin\/any +main +login \+ ROLE_ADMIN +Pages\.show$/m);
    expect(table).toMatch(/^GET +\/about +- +open +Pages\.show$/m);
    expect(table).toMatch(/^POST +\/login_check +main +public/m);
  });

  it('explains a refusal in one entry, and tells the client none of it', async () => {
    const { http, logs } = await start(true);
    logs.length = 0;
    await http.get('/admin/status').expect(200);
    await http
      .get('/admin/posts/7')
      .set(basic())
      .expect(403, { statusCode: 403, message: 'Access denied.', error: 'Forbidden' });
    await http.delete('/admin/any').expect(401);
    expect(logs.map((it) => it.replace(/ Security$/, '').split('\n'))).toEqual([
      [
        'log: Refused GET /admin/posts/7 with 403',
        '  firewall main, user "alice", logged in by httpBasic',
        '  session: none',
        '  simplePreauth(KeyAuthenticator): no credentials',
        '  accessControl[3] (^/admin) asks for ROLE_USER: granted',
        '  @IsGranted asks for EDIT: denied',
        '    EDIT: TeamVoter abstained',
        '    EDIT: PostVoter denied: not the author of 7',
      ],
      [
        'log: Refused DELETE /admin/any with 401',
        '  firewall main, no user',
        '  session: none',
        '  simplePreauth(KeyAuthenticator): no credentials',
        '  httpBasic: no credentials',
        '  a login is required',
        '  accessControl[1] (^/admin/any) asks for ROLE_ADMIN',
      ],
    ]);
  });

  it('logs no secret and no line that a client wrote', async () => {
    const { http, logs } = await start(true);
    logs.length = 0;
    const cookie = cookiesOf(await logIn(http, 'eve\nwarn'));
    await http.get('/admin/posts/a%0Awarn%1B?key=hunter1').set(cookie).expect(403);
    await http
      .get('/admin/any')
      .set({ 'x-key': 'hunter2', ...basic('alice', 'hunter3') })
      .expect(401);
    await logIn(http, 'x\nwarn', 'hunter4').expect(302);
    expect(logs).toHaveLength(3);
    const text = logs.join('\n');
    expect(text).toContain('No key [credentials].');
    expect(text).toContain('author of a\\u000awarn\\u001b');
    expect(text).not.toMatch(/hunter|-secret|^warn/m);
    expect(text).not.toContain(cookie.cookie.split('=')[1]);
  });

  it('answers the same and logs nothing without debug', async () => {
    // Nest's logger is global, so the two apps take turns.
    const run = async (debug: boolean) => {
      const { http, logs } = await start(debug);
      const answers = [];
      for (const who of [{}, basic(), basic('nobody')]) {
        const { text, headers } = await http.get('/admin/posts/7').set(who);
        answers.push([text, { ...headers, date: 0 }]);
      }
      return { answers, logged: logs.filter((it) => /^log: (Refused|Routes\n)/.test(it)).length };
    };
    const [on, off] = [await run(true), await run(false)];
    expect(on.answers).toEqual(off.answers);
    expect([on.logged, off.logged]).toEqual([4, 0]);
  });
});
