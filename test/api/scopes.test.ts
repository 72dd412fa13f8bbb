import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { accessToken, apiKey, formLogin, httpBasic } from 'nestjs-firewall';
import { applySecurity } from 'nestjs-firewall/swagger';
import { actingAs } from 'nestjs-firewall/testing';
import { PLATFORMS } from '../support/app.js';
import { Accounts, basic, cookiesOf } from '../support/fixtures.js';
import { apiApp, bearer } from './helpers.js';

const roleHierarchy = { ROLE_ADMIN: ['SCOPE_write'], SCOPE_write: ['SCOPE_read'] };

describe.each(PLATFORMS)('scopes on %s', (platform) => {
  it('limit a key to those that it names, in a decorator or a rule', async () => {
    const accessControl = [{ path: '^/admin/me', roles: 'SCOPE_profile' }];
    const { get, issue } = await apiApp(platform, {}, { accessControl });
    const key = await issue('alice', { scopes: ['read'] });
    await get('read', key).expect(200);
    await get('write', key).expect(403);
    await get('me', key).expect(403);
    await get('me', await issue('alice', { scopes: ['profile'] })).expect(200);
    await get('read', await issue('alice', { scopes: ['READ', '*'] })).expect(403);
  });

  it('come from roles for a login without scopes, and never for a key', async () => {
    const authenticators = [apiKey(), httpBasic()];
    const { get, issue } = await apiApp(platform, { authenticators }, { roleHierarchy });
    await get('read', basic('root')).expect(200);
    await get('read', basic('alice')).expect(403);
    await get('read', await issue('root')).expect(403);
  });

  it('shrink on a key as its owner loses the roles that give them', async () => {
    const hierarchy = { ...roleHierarchy, ROLE_USER: ['SCOPE_read'] };
    const { get, issue, accounts } = await apiApp(platform, {}, { roleHierarchy: hierarchy });
    const key = await issue('root', { scopes: ['write'] });
    await get('write', key).expect(200);
    accounts.change('root', { roles: ['ROLE_USER'] });
    await get('write', key).expect(403);
    await get('read', key).expect(200);
    accounts.change('root', { roles: [] });
    await get('read', key).expect(403);
  });

  it("give a key nothing beyond its owner through a scope that includes a role's scope", async () => {
    const hierarchy = { ...roleHierarchy, SCOPE_all: ['SCOPE_write'] };
    const { get, issue } = await apiApp(platform, {}, { roleHierarchy: hierarchy });
    await get('write', await issue('root', { scopes: ['all'] })).expect(200);
    await get('write', await issue('alice', { scopes: ['all'] })).expect(403);
  });

  it.each(['affirmative', 'consensus', 'unanimous', 'priority'])(
    'cannot be granted by voters to a token that lacks them (%s)',
    async (strategy) => {
      const voters = [1, 2].map(() => ({ supports: () => true, voteOnAttribute: () => true }));
      const { get, issue } = await apiApp(platform, {}, { voters, accessDecision: { strategy } });
      const key = await issue('alice', { scopes: ['read'] });
      await get('read', key).expect(200);
      await get('write', key).expect(403);
      await get('either', key).expect(403);
    },
  );

  it('grant no role, whatever they are named or include', async () => {
    const options = { roleHierarchy: { SCOPE_admin: ['ROLE_ADMIN'] } };
    const { get, issue } = await apiApp(platform, {}, options);
    await get('root', await issue('alice', { scopes: ['ROLE_ADMIN', 'admin'] })).expect(403);
  });

  it("are none where a handler's answer leaves them undefined", async () => {
    const handler = (token: string) =>
      token === 'plain' ? 'root' : { user: 'root', scopes: undefined };
    const authenticators = [accessToken({ handler })];
    const { get } = await apiApp(platform, { authenticators }, { roleHierarchy });
    await get('write', bearer('plain')).expect(200);
    await get('write', bearer('limited')).expect(403);
  });

  it('stay on a session that the app starts for a key, and through an impersonation', async () => {
    const accounts = new Accounts({
      root: { roles: ['ROLE_ADMIN', 'ROLE_ALLOWED_TO_SWITCH'] },
      other: { roles: ['ROLE_ADMIN'] },
    });
    const { get, issue, http } = await apiApp(
      platform,
      {
        authenticators: [apiKey(), formLogin()],
        switchUser: { path: '/switch', parameter: 'name' },
      },
      { roleHierarchy, accounts },
    );
    const key = await issue('root', { scopes: ['read'] });
    const session = cookiesOf(await http.post('/admin/profile').set(key).expect(201));
    await get('read', session).expect(200);
    await get('write', session).expect(403);
    const other = cookiesOf(await http.post('/switch').set(session).send({ name: 'other' }));
    await get('me', other).expect(200, { username: 'other' });
    await get('write', other).expect(403);
  });

  it('can be given to actingAs', async () => {
    const { app, get } = await apiApp(platform, {}, { roleHierarchy });
    const root = { username: 'root', roles: ['ROLE_ADMIN'] };
    await get('write', actingAs(app, root)).expect(200);
    await get('read', actingAs(app, root, { scopes: ['read'] })).expect(200);
    await get('write', actingAs(app, root, { scopes: ['read'] })).expect(403);
    await get('read', actingAs(app, root, { scopes: [] })).expect(403);
    expect(() => actingAs(app, root, { scope: ['read'] } as any)).toThrow("'scopes'");
    expect(() => actingAs(app, root, { scopes: ['SCOPE_read'] })).toThrow('leave the prefix out');
  });

  it('show in the OpenAPI document as a 403, beside each scheme', async () => {
    const handler = () => null;
    const { app } = await apiApp(platform, {
      stateless: true,
      authenticators: [apiKey(), accessToken({ handler }), accessToken({ handler, cookie: 't' })],
    });
    const { paths, components } = applySecurity(
      app,
      SwaggerModule.createDocument(app, new DocumentBuilder().build()),
    );
    expect(components.securitySchemes).toEqual({
      main_apiKey: { type: 'apiKey', in: 'header', name: 'x-api-key' },
      main_bearer: { type: 'http', scheme: 'bearer' },
      main_apiKey_2: { type: 'apiKey', in: 'cookie', name: 't' },
    });
    expect(paths['/admin/read'].get.security).toHaveLength(3);
    expect(Object.keys(paths['/admin/read'].get.responses)).toEqual(['200', '401', '403']);
    expect(Object.keys(paths['/admin/me'].get.responses)).toEqual(['200', '401']);
    expect(Object.keys(paths['/admin/save'].post.responses)).toEqual(['201', '401', '403']);
  });
});
