import { NotFoundException } from '@nestjs/common';
import {
  AccountStatusException,
  AuthenticationException,
  AuthenticatorRegistry,
  formLogin,
  httpBasic,
  jsonLogin,
  simpleForm,
  simplePreauth,
  Token,
  UnsupportedUserException,
  User,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import {
  formAuthenticator,
  key,
  KeyAuthenticator,
  keyLogin,
  throwing,
} from '../support/authenticators.js';
import { Accounts, basic, cookiesOf, logIn } from '../support/fixtures.js';

const refusing = (error: unknown) => keyLogin({ authenticateToken: throwing(error) });
const listener = (methods = {}) => keyLogin({ createToken: () => null, ...methods });

describe.each(PLATFORMS)('the manager on %s', (platform) => {
  it('moves on after a refusal, and gives each authenticator its own provider', async () => {
    const { me } = await adminApp(
      platform,
      {
        provider: 'a',
        authenticators: [keyLogin(), keyLogin({ createToken: () => null }, { provider: 'b' })],
      },
      { providers: { a: new Accounts(), b: new Accounts({ bob: {} }) } },
    );
    await me(key('bob')).expect(200, { username: 'bob' });
    await me(key('nobody')).expect(401);
  });

  it('stops at the first authenticated token, erases its credentials and leaves the user alone', async () => {
    const { http, accounts } = await adminApp(platform, {
      authenticators: [keyLogin(), refusing(new Error('not reached'))],
    });
    Object.freeze(accounts.users.get('alice'));
    await http
      .get('/admin/token')
      .set(key())
      .expect(200, /"credentials":null/);
  });

  it('tries nothing more after an AccountStatusException', async () => {
    const { me } = await adminApp(platform, {
      authenticators: [refusing(new AccountStatusException('Banned.')), keyLogin(), httpBasic()],
    });
    await me({ ...key(), ...basic() }).expect(401, /Banned/);
  });

  it.each([
    [true, /creator/],
    [false, /last/],
  ])('reports the failure of the creator, else the last (%s)', async (supports, message) => {
    const fails = (text: string) => ({
      authenticateToken: throwing(new AuthenticationException(text)),
    });
    const { me } = await adminApp(platform, {
      authenticators: [
        listener(fails('first')),
        keyLogin({ ...fails('creator'), supportsToken: () => supports }),
        listener(fails('last')),
      ],
    });
    await me(key()).expect(401, message);
  });

  it('never lets a built-in overrule a custom refusal', async () => {
    const authenticator = formAuthenticator(throwing(new AuthenticationException('Closed.')));
    const { http, me } = await adminApp(platform, {
      authenticators: [
        httpBasic(),
        simpleForm({ authenticator }),
        jsonLogin({ checkPath: '/json' }),
      ],
    });
    await me(cookiesOf(await logIn(http).expect('location', '/login'))).expect(401);
  });

  it.each<[string, number, object]>([
    ['returns the claim', 401, { authenticateToken: (token: unknown) => token }],
    ['returns nothing', 401, { authenticateToken: () => undefined }],
    [
      'returns a look-alike',
      401,
      { authenticateToken: () => ({ authenticated: true, user: new User('alice'), roles: [] }) },
    ],
    [
      'returns a name for a user',
      401,
      { authenticateToken: () => new Token('alice', null, 'main', []) },
    ],
    [
      'returns no roles',
      401,
      { authenticateToken: () => new Token(new User('alice'), null, 'main') },
    ],
    [
      'returns an empty list of roles',
      200,
      { authenticateToken: () => new Token(new User('alice'), null, 'main', []) },
    ],
    [
      'creates a finished token that nobody supports',
      401,
      { createToken: () => new Token(new User('alice'), null, 'main', []) },
    ],
    [
      'makes a token of a nested field',
      401,
      { createToken: () => new UsernamePasswordToken({ username: 7 } as any, 'x', 'main') },
    ],
    ['has an async supportsToken', 500, { supportsToken: async () => false }],
    ['throws another error', 500, { authenticateToken: throwing(new NotFoundException()) }],
    [
      'throws UnsupportedUserException',
      500,
      { authenticateToken: throwing(new UnsupportedUserException()) },
    ],
  ])('answers an authenticator that %s with %i', async (_name, status, methods) => {
    const { me } = await adminApp(platform, { authenticators: [keyLogin(methods)] });
    await me(key()).expect(status);
  });

  it('lists the authenticators in the registry', async () => {
    const { app } = await adminApp(platform, {
      authenticators: [simplePreauth({ authenticator: KeyAuthenticator }), formLogin()],
    });
    const registry = app.get(AuthenticatorRegistry);
    expect(registry.list('main')).toEqual([
      { name: 'simplePreauth(KeyAuthenticator)', provider: 'accounts' },
      { name: 'formLogin', provider: 'accounts' },
    ]);
    expect(() => registry.list('mian')).toThrow(/'main'/);
  });
});
