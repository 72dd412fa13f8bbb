import { apiKey, ApiKeys, httpBasic } from 'nestjs-firewall';
import { GraphqlSecurityModule } from 'nestjs-firewall/graphql';
import { Accounts, basic, cookiesOf, logIn } from '../support/fixtures.js';
import {
  ask,
  connect,
  GuardedFields,
  listeners,
  news,
  Notes,
  pause,
  type Setup,
  socketOptions,
  STACKS,
  start,
  until,
} from './helpers.js';

class Counting extends Accounts {
  loads = 0;

  override loadUserByUsername(username: string) {
    this.loads++;
    return super.loadUserByUsername(username);
  }
}

afterEach(() => news.removeAllListeners());

describe.each(STACKS)('graphql-ws: %s', (stack) => {
  const quick = (setup: Setup = {}) =>
    start(stack, { module: GraphqlSecurityModule.forRoot({ recheckInterval: '40ms' }), ...setup });

  it('takes the user from the cookie or the connection parameters', async () => {
    const app = await start(stack);
    const sockets = [
      connect(app, undefined, cookiesOf(await logIn(app.http))),
      connect(app, basic('root')),
    ];
    const streams = sockets.map((it) => it.subscribe('subscription { added { id reader } }'));
    await listeners(2);
    news.emit('note', '7');
    await until(() => streams.every((it) => it.results.length > 0));
    expect(streams.map((it) => it.results)).toEqual([
      [{ added: { id: '7', reader: 'alice alice' } }],
      [{ added: { id: '7', reader: 'root root' } }],
    ]);
  });

  it('refuses a subscription before its resolver runs', async () => {
    const app = await start(stack);
    expect(Object.values(await connect(app).ask('subscription { added { id } }'))).toEqual([
      'UNAUTHENTICATED',
    ]);
    expect(
      Object.values(await connect(app, basic()).ask('subscription { audited { id } }')),
    ).toEqual(['FORBIDDEN']);
    expect(news.listenerCount('note')).toBe(0);
    expect(app.logs.filter((it) => it.startsWith('error'))).toEqual([]);
  });

  it('checks each query and mutation, once for all its fields', async () => {
    const accounts = new Counting();
    const app = await start(stack, { accounts });
    const socket = connect(app, basic('root'));
    expect(await socket.ask('{ me asked views }')).toEqual({
      me: 'root',
      asked: 'granted',
      views: ['root', 'root', 'root'],
    });
    expect(accounts.loads).toBe(1);
    accounts.users.delete('root');
    expect(await socket.ask('mutation { save }')).toEqual({ save: 'UNAUTHENTICATED' });
  });

  it('refuses the cookie to another origin, whatever its parameters say', async () => {
    const app = await start(stack);
    const cookie = cookiesOf(await logIn(app.http));
    const claims = { 'sec-fetch-site': 'same-origin', origin: app.url };
    const socket = connect(app, claims, { ...cookie, origin: 'https://other.example' });
    expect(Object.values(await socket.ask('subscription { added { id } }'))).toEqual(['FORBIDDEN']);
    expect(await socket.ask('{ me }')).toEqual({ me: 'FORBIDDEN' });
    expect(await connect(app, claims, { ...cookie, origin: app.url }).ask('{ me }')).toEqual({
      me: 'alice',
    });
  });

  it("keeps the app's onConnect and context, and takes no parameter for the request", async () => {
    const own =
      stack === 'Mercurius'
        ? { onConnect: ({ payload }: any) => payload.own && payload }
        : {
            onConnect: (it: any) => !!it.connectionParams.own,
            context: (it: any) => it.connectionParams,
          };
    const app = await start(stack, { graphql: socketOptions(stack, own) });
    const cookie = cookiesOf(await logIn(app.http, 'root'));
    const req = { headers: cookie, user: { username: 'root', roles: ['ROLE_ADMIN'] } };
    const claims = { own: 'mine', req, extra: { request: req }, ...cookie };
    expect(await connect(app, claims).ask('{ own me asked }')).toEqual({
      own: 'mine',
      me: 'UNAUTHENTICATED',
      asked: 'UNAUTHENTICATED',
    });
    expect(await connect(app, { ...claims, ...basic() }).ask('{ views }')).toEqual({
      views: ['alice', 'alice', 'alice'],
    });
    expect(await connect(app, { other: 1 }).closed).toBeGreaterThan(1000);
  });

  it('keeps refusing a login that the success hook refused', async () => {
    const successHandler = () => new Response(null, { status: 403 });
    const app = await start(stack, {
      firewall: { authenticators: [httpBasic({ successHandler })] },
    });
    const socket = connect(app, basic());
    const no = 'UNAUTHENTICATED';
    expect(await socket.ask('{ me }')).toEqual({ me: no });
    expect(await socket.ask('{ me }')).toEqual({ me: no });
    expect(await socket.ask('{ secret me }')).toEqual({ secret: no, me: no });
  });

  it('closes the socket of a subscription after a logout', async () => {
    const app = await quick();
    const cookie = cookiesOf(await logIn(app.http));
    const socket = connect(app, undefined, cookie);
    const { results } = socket.subscribe('subscription { added { id } }');
    await listeners(1);
    await pause(120);
    news.emit('note', '1');
    await until(() => results.length === 1);
    await ask(app.http, 'mutation { logout }', cookie);
    expect(await socket.closed).toBe(4403);
    await listeners(0);
  });

  it('closes it after a key is revoked', async () => {
    const accounts = new Accounts();
    const app = await quick({ accounts, firewall: { authenticators: [apiKey()] } });
    const keys = app.app.get(ApiKeys);
    const issued = await keys.create('alice');
    const socket = connect(app, { 'X-API-Key': issued.key });
    socket.subscribe('subscription { added { id } }');
    await listeners(1);
    await keys.revoke(issued.id);
    expect(await socket.closed).toBe(4403);
  });

  it('closes it after a key expires', async () => {
    const app = await quick({ firewall: { authenticators: [apiKey()] } });
    const { key } = await app.app.get(ApiKeys).create('alice', { expiresIn: '1s' });
    const socket = connect(app, { 'x-api-key': key });
    socket.subscribe('subscription { added { id } }');
    await listeners(1);
    expect(await socket.closed).toBe(4403);
  });

  it('closes it after a role is lost', async () => {
    const accounts = new Accounts();
    const socket = connect(await quick({ accounts }), basic('root'));
    socket.subscribe('subscription { audited { id } }');
    await listeners(1);
    accounts.change('root', { roles: ['ROLE_USER'] });
    expect(await socket.closed).toBe(4403);
  });

  it('withholds a field of later events once its role is lost', async () => {
    const accounts = new Accounts();
    const app = await quick({
      accounts,
      providers: [Notes, GuardedFields],
      graphql: { fieldResolverEnhancers: ['guards'] },
    });
    const { results } = connect(app, basic('root')).subscribe('subscription { added { draft } }');
    await listeners(1);
    news.emit('note', '1');
    await until(() => results.length === 1);
    accounts.change('root', { roles: ['ROLE_USER'] });
    await pause(60);
    news.emit('note', '2');
    await until(() => results.length === 2);
    expect(results).toEqual([
      { added: { draft: 'DRAFT' } },
      { added: { draft: null }, 'added.draft': 'FORBIDDEN' },
    ]);
  });

  it.each([
    ['it ends', 'added'],
    ['it ends', 'audited'],
    ['its socket closes', 'added'],
    ['the app closes', 'added'],
  ])('stops checking a subscription when %s (%s)', async (when, name) => {
    const accounts = new Counting();
    const app = await quick({ accounts });
    const socket = connect(app, basic('root'));
    const { stop } = socket.subscribe(`subscription { ${name} { id } }`);
    await until(() => accounts.loads > 2);
    if (when === 'it ends') stop();
    else if (when === 'its socket closes') socket.client.terminate();
    else {
      await app.app.close();
      app.app.close = async () => undefined; // Some drivers cannot be stopped twice.
    }
    await pause(150);
    const { loads } = accounts;
    await pause(150);
    expect(accounts.loads).toBe(loads);
  });
});
