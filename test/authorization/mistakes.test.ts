import { Injectable, Scope } from '@nestjs/common';
import { anyOf, Firewall, IsGranted, Public, SecurityConfigurationError } from 'nestjs-firewall';
import { route } from '../routing/helpers.js';
import { type AppSetup, PLATFORMS, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';

const app = (options: object, path = 'admin/x', ...on: unknown[]): AppSetup => ({
  security: security({}, options),
  controllers: [route(path, { on })],
});
const rule = (fields: object) => ({ accessControl: [{ roles: 'ROLE_A', ...fields }] });
class Empty {}
@Injectable({ scope: Scope.REQUEST })
class Scoped {
  resolve() {}
}
const subject = (subject: any) => app({}, 'admin/x', IsGranted('EDIT', { subject }));

const MISTAKES: [string, AppSetup, RegExp][] = [
  [
    'a hidden rule',
    app({ accessControl: ['^/admin', '^/admin/x'].map((path) => ({ path, roles: 'ROLE_A' })) }),
    /accessControl\[1\]: .*never applies.*accessControl\[0\]/,
  ],
  [
    'a rule on a route in no firewall',
    app(rule({ path: '^/x' }), 'x'),
    /Pages\.show: accessControl\[0\] needs a login.*no firewall/,
  ],
  [
    '@IsGranted in no firewall',
    app({}, 'x', IsGranted('ROLE_A')),
    /Pages\.show: @IsGranted needs a login.*no firewall/,
  ],
  [
    '@IsGranted under security: false',
    app({ firewalls: { off: { security: false } } }, 'x', IsGranted('ROLE_A')),
    /security: false/,
  ],
  ['@IsGranted on the login page', app({}, 'login', IsGranted('ROLE_A')), /is the login page/],
  [
    '@Public() against a rule',
    app(rule({ path: '^/admin' }), 'admin/x', Public()),
    /@Public\(\) contradicts accessControl\[0\]/,
  ],
  [
    'a rule that misses the global prefix',
    {
      ...app(rule({ path: '^/x' }), 'x', Firewall('main')),
      configure: (it) => it.setGlobalPrefix('api'),
    },
    /accessControl\[0\]: the pattern '\^\/x' misses Pages\.show/,
  ],
  [
    'a forgotten route under strict',
    app({ strict: true }, 'x'),
    /Pages\.show: GET \/x is in no firewall, which strict forbids/,
  ],
  [
    'a cycle of roles',
    app({ roleHierarchy: { ROLE_A: ['ROLE_B'], ROLE_B: ['ROLE_A'] } }),
    /ROLE_A > ROLE_B > ROLE_A/,
  ],
  ['a bad range', app(rule({ ips: ['10.0.0.0/33'] })), /ips.*no address or range/],
  ['a rule without roles', app(rule({ roles: [] })), /accessControl\[0\]\.roles/],
  ['a misspelt key of a rule', app(rule({ paths: '^/x' })), /Did you mean 'path'/],
  [
    'an unknown strategy',
    app({ accessDecision: { strategy: 'most' } }),
    /accessDecision\.strategy/,
  ],
  [
    'a voter without its methods',
    app({ voters: [Empty] }),
    /voters\[0\]: Empty lacks supports\(\), voteOnAttribute\(\)/,
  ],
  [
    'an entry point without its method',
    { security: security({ entryPoint: Empty as any }) },
    /entryPoint: Empty lacks start/,
  ],
  ['a resolver without its method', subject(Empty), /Pages\.show: .*Empty lacks resolve/],
  [
    'a request-scoped resolver that no module provides',
    subject(Scoped),
    /Add it to a module's providers/,
  ],
];

describe.each(PLATFORMS)('the start on %s', (platform) => {
  it.each(MISTAKES)('stops on %s', async (_name, setup, message) => {
    const error = await startApp(platform, setup).catch((it) => it);
    expect(error).toBeInstanceOf(SecurityConfigurationError);
    expect(error.message).toMatch(message);
  });

  it('accepts a @Public() route in no firewall under strict', async () => {
    const { http } = await startApp(platform, app({ strict: true }, 'x', Public()));
    await http.get('/x').expect(200);
  });

  it('warns of an attribute that nothing votes on, and of an address rule with no fallback', async () => {
    const options = rule({ path: '^/admin', ips: '::1' });
    const { logs } = await startApp(platform, app(options, 'admin/x', IsGranted('ADMIN')));
    expect(logs.join('\n')).toMatch(/'ADMIN' is always denied[^]*skip this rule/);
  });
});

it('refuses a decorator that could be read in two ways', () => {
  expect(() => route('x', { on: [IsGranted(['A', 'B'] as any)] })).toThrow(/Pages\.show.*anyOf/);
  expect(() => route('x', { on: [IsGranted('A', { subjct: Empty } as any)] })).toThrow(/'subject'/);
  expect(() => anyOf()).toThrow(/one or more/);
});
