import { Injectable } from '@nestjs/common';
import { accessToken, AuthenticationException, useFirewall } from 'nestjs-firewall';
import { PLATFORMS } from '../support/app.js';
import { basic } from '../support/fixtures.js';
import { apiApp, bearer } from './helpers.js';

const CHALLENGE = 'www-authenticate';
const INVALID = 'Bearer error="invalid_token"';
const ALICE = { username: 'alice' };
const TOKENS = new Map<string, any>([
  ['name', 'alice'],
  ['object', { username: 'robot', roles: [] }],
  ['reader', { user: 'alice', scopes: 'read  profile' }],
  ['gone', 'nobody'],
  ['ownerless', { user: null, scopes: ['read'] }],
  ['disabled', { username: 'robot', roles: [], enabled: false }],
  ['roleless', { username: 'robot' }],
  ['true', true],
]);

@Injectable()
class Handler {
  readonly asked: string[] = [];

  getUser(token: string) {
    this.asked.push(token);
    if (token === 'crash') throw new Error('The database is down.');
    if (token.startsWith('quoted')) throw new AuthenticationException(`${token} has expired.`);
    return TOKENS.get(token);
  }
}

describe.each(PLATFORMS)('accessToken on %s', (platform) => {
  const start = (options = {}, top = {}, setup = {}) =>
    apiApp(
      platform,
      { stateless: true, authenticators: [accessToken({ handler: Handler, ...options })] },
      top,
      setup,
    );

  it('takes a name, a user, or either with scopes, and sets no cookie', async () => {
    const { get } = await start();
    const response = await get('me', bearer('name')).expect(200, ALICE);
    expect(response.headers['set-cookie']).toBeUndefined();
    await get('me', { authorization: 'bEARER  object' }).expect(200, { username: 'robot' });
    await get('token', bearer('reader')).expect({ scopes: ['read', 'profile'], credentials: null });
  });

  it('needs no provider if the handler makes the users', async () => {
    const { get } = await start({}, { providers: {} });
    await get('me', bearer('object')).expect(200, { username: 'robot' });
    await get('me', bearer('name')).expect(500);
  });

  it('gives the answers of RFC 6750', async () => {
    const { get } = await start();
    await get('me').expect(401).expect(CHALLENGE, 'Bearer');
    await get('me', basic()).expect(401).expect(CHALLENGE, 'Bearer');
    for (const token of ['unknown', 'gone', 'ownerless', 'disabled']) {
      await get('me', bearer(token)).expect(401).expect(CHALLENGE, INVALID);
    }
    const lacks = (scope: string) => `Bearer error="insufficient_scope", scope="${scope}"`;
    await get('write', bearer('reader')).expect(403).expect(CHALLENGE, lacks('write'));
    await get('checked', bearer('reader')).expect(403).expect(CHALLENGE, lacks('write'));
    await get('either', bearer('reader')).expect(403).expect(CHALLENGE, lacks('write delete'));
    expect((await get('root', bearer('reader')).expect(403)).headers[CHALLENGE]).toBeUndefined();
  });

  it('names the realm and the lacking scope behind useFirewall too', async () => {
    const { get } = await start({ realm: 'a "b"' }, {}, { configure: useFirewall });
    await get('me').expect(CHALLENGE, 'Bearer realm="a \\"b\\""');
    await get('write', bearer('reader')).expect(CHALLENGE, /^Bearer realm=.+insufficient_scope/);
  });

  it('answers 500 when the handler fails or gives something that is no user', async () => {
    const { get } = await start();
    for (const token of ['crash', 'roleless', 'true']) await get('me', bearer(token)).expect(500);
  });

  it('refuses an oversized or malformed token before the handler', async () => {
    const { app, get } = await start();
    for (const token of ['', 'name name', 'na\tme', 'namé', 'x'.repeat(8193)]) {
      await get('me', bearer(token)).expect(401).expect(CHALLENGE, INVALID);
    }
    expect(app.get(Handler).asked).toEqual([]);
  });

  const SOURCES: Record<string, [string, object]> = {
    bearer: ['', bearer('name')],
    header: ['', { token: 'name' }],
    query: ['?token=name', {}],
    cookie: ['', { cookie: 'token=name' }],
  };

  it.each(Object.keys(SOURCES))('reads the %s alone, when that is the source', async (source) => {
    const { get, http } = await start(source === 'bearer' ? {} : { [source]: 'token' });
    for (const [name, [query, headers]] of Object.entries(SOURCES)) {
      await get(`me${query}`, headers).expect(name === source ? 200 : 401);
    }
    const [query, headers] = SOURCES[source];
    const post = (site: string) =>
      http.post(`/admin/save${query}`).set({ ...headers, 'sec-fetch-site': site });
    await post('same-origin').expect(201);
    await post('cross-site').expect(source === 'cookie' ? 403 : 201);
  });

  it('keeps tokens out of logs and events', async () => {
    const { get, logs, events } = await start({ query: 'token' }, { debug: true });
    for (const token of ['hunter2', 'quoted-hunter2', 'hunter2%0A', 'hunter2'.repeat(1500)]) {
      await get(`me?token=${token}`).expect(401);
    }
    expect(events).toHaveLength(4);
    expect(logs.join()).toContain('the handler knows no such token');
    expect(JSON.stringify([logs, events])).not.toContain('hunter2');
  });

  it('stops the start on two sources, or a handler without getUser', async () => {
    await expect(start({ query: 'a', cookie: 'b' })).rejects.toThrow('set only one of');
    await expect(start({ handler: class Empty {} })).rejects.toThrow('Empty lacks getUser()');
    await expect(start({ handler: undefined })).rejects.toThrow('authenticators[0].handler');
  });
});
