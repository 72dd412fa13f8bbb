import { Post, VersioningType } from '@nestjs/common';
import {
  Firewall,
  formLogin,
  httpBasic,
  jsonLogin,
  Public,
  SecurityConfigurationError,
  SecurityModule,
  simplePreauth,
} from 'nestjs-firewall';
import { route, walls } from '../routing/helpers.js';
import { type AppSetup, PLATFORMS, startApp } from '../support/app.js';
import { Accounts, security } from '../support/fixtures.js';

const main = (firewall: object, options: object = {}): AppSetup => ({
  security: security(firewall, options),
});
const prefixed = (pattern: string, path: string, on: unknown[] = []): AppSetup => ({
  ...main({ pattern }),
  controllers: [route(path, { on })],
  configure: (app) => app.setGlobalPrefix('api'),
});
class Incomplete {
  createToken() {}
}
const MISSES = /firewalls\.main: the pattern .* misses Pages\.show .* full path/;

const MISTAKES: [string, AppSetup, RegExp][] = [
  [
    'an unknown firewall',
    { ...main({}), controllers: [route('x', { on: [Firewall('mian')] })] },
    /Pages\.show: @Firewall\('mian'\) names no firewall\. Did you mean 'main'\?/,
  ],
  [
    'an unknown provider',
    main({ provider: 'acounts' }),
    /firewalls\.main\.provider: .* Did you mean 'accounts'\?/,
  ],
  [
    'an unclear provider',
    main({}, { providers: { a: new Accounts(), b: new Accounts() } }),
    /authenticators\[0\]: .* Set 'provider'.* 'a', 'b'/,
  ],
  [
    'a hidden firewall',
    { security: walls({ all: {}, admin: { pattern: '^/admin' } }) },
    /firewalls\.admin: 'all' comes first.* Move 'admin' above/,
  ],
  ['a pattern without the global prefix', prefixed('^/admin', 'admin/x'), MISSES],
  ['the same with a word boundary', prefixed('^/admin\\b', 'admin/x'), MISSES],
  ['the same with an exception', prefixed('^/admin(?!/open)', 'admin/x'), MISSES],
  ["the same for a parameter's value", prefixed('^/users/root$', 'users/:name'), MISSES],
  [
    'a pattern without the version',
    {
      ...main({}),
      controllers: [route('admin')],
      configure: (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    },
    MISSES,
  ],
  [
    'two mechanisms on one checkPath',
    main({ authenticators: [formLogin(), jsonLogin()] }),
    /authenticators\[1\]: POST \/login_check is also served by .*\[0\]\. Give/,
  ],
  [
    'a route on the checkPath',
    { ...main({}), controllers: [route('login_check', { method: Post })] },
    /also served by Pages\.show/,
  ],
  [
    'a session on a stateless firewall',
    main({ stateless: true }),
    /authenticators\[0\]: formLogin starts a session.* Remove/,
  ],
  [
    'authenticators with security: false',
    main({ security: false }),
    /main\.authenticators: has no effect.* Remove/,
  ],
  [
    'a class that lacks a method',
    main({ authenticators: [simplePreauth({ authenticator: Incomplete as any })] }),
    /authenticators\[0\]: Incomplete lacks .*supportsToken\(\).* Implement/,
  ],
  ['a glob', main({ pattern: '/admin/**' }), /main\.pattern: .* not a glob/],
  [
    'a pattern without its slash',
    main({ pattern: '^admin' }),
    /main\.pattern: every path starts with a slash/,
  ],
  [
    'a parameter in a pattern',
    main({ pattern: '^/users/:id' }),
    /main\.pattern: .* Write '\[\^\/\]\+'/,
  ],
  [
    'an escape in a pattern',
    main({ pattern: '^/caf%C3%A9' }),
    /main\.pattern: .* Write the character itself/,
  ],
  [
    'a port in a host',
    main({ host: 'localhost:3000' }),
    /main\.host: .* Leave out the scheme and the port/,
  ],
  [
    'an unknown method',
    main({ methods: ['PSOT'] }),
    /main\.methods\[0\]: unknown HTTP method\. Did you mean 'POST'/,
  ],
  [
    'an unknown option',
    main({ patern: '^/' }),
    /main\.patern: unknown option\. Did you mean 'pattern'\?/,
  ],
  [
    "a mechanism's unknown option",
    main({ authenticators: [httpBasic({ relm: 'x' } as any)] }),
    /authenticators\[0\]\.relm: .* Did you mean 'realm'\?/,
  ],
  [
    'a second forRoot',
    { ...main({}), imports: [SecurityModule.forRoot(security())] },
    /imported twice\. Call forRoot once/,
  ],
];

const SOUND: [string, AppSetup][] = [
  [
    'a narrow firewall before a wide one',
    { security: walls({ a: { pattern: '^/admin/api' }, b: { pattern: '^/admin' }, c: {} }) },
  ],
  [
    'an exact path before its subtree',
    { security: walls({ a: { pattern: '^/admin$' }, b: { pattern: '^/admin' } }) },
  ],
  [
    'one pattern on different hosts or methods',
    { security: walls({ a: { host: '^a$' }, b: { methods: ['GET'] }, c: {} }) },
  ],
  ['a pattern with the global prefix', prefixed('^/api/admin', 'admin')],
  ['a pattern that leaves the prefix out on purpose', prefixed('^/(?!api)', 'x')],
  ['a public route that the pattern misses', prefixed('^/admin', 'admin', [Public()])],
  ['a pattern for other paths beside a route that takes any name', prefixed('^/docs', ':name')],
];

describe.each(PLATFORMS)('the start on %s', (platform) => {
  const failureOf = (setup: AppSetup) =>
    startApp(platform, setup).then(
      () => undefined,
      (error) => error,
    );

  it.each(MISTAKES)('stops on %s, with place, cause and mend', async (_name, setup, message) => {
    const error = await failureOf(setup);
    expect(error).toBeInstanceOf(SecurityConfigurationError);
    expect(error.message).toMatch(message);
  });

  it.each(SOUND)('accepts %s', async (_name, setup) => {
    expect(await failureOf(setup)).toBeUndefined();
  });

  it.each([
    { store: 'redis://:hunter2@localhost' },
    { secret: 'hunter2' },
    { providers: { a: 'hunter2' } },
    { providers: { a: { users: { bob: { password: ['hunter2'] } } } } },
    { encoders: 'hunter2' },
  ])('keeps a value that may be a secret out of the message (%#)', async (options) => {
    const error = await failureOf(main({}, options));
    expect(error).toBeInstanceOf(SecurityConfigurationError);
    expect(error.stack).not.toContain('hunter2');
  });
});
