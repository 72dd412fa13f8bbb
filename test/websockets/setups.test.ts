import { once } from 'node:events';
import { createServer } from 'node:net';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { accessToken, CurrentUser, Firewall, IsGranted, Public } from 'nestjs-firewall';
import { WebSocketSecurityModule } from 'nestjs-firewall/websockets';
import { PLATFORMS } from '../support/app.js';
import { basic } from '../support/fixtures.js';
import { closeClients, connect, refused, sleep } from './clients.js';
import { everywhere, start } from './helpers.js';

function gateway(name: string, options: any, ...decorators: ClassDecorator[]) {
  class Gateway {
    server: any;
    sockets: any[] = [];
    afterInit(server: any) {
      this.server = server;
    }
    handleConnection(socket: any) {
      this.sockets.push(socket);
    }
    @SubscribeMessage('me') me(@CurrentUser() user: any) {
      return { event: 'me', data: user?.username ?? null };
    }
  }
  Object.defineProperty(Gateway, 'name', { value: name });
  const { port = 0, ...rest } = options;
  for (const decorate of [WebSocketGateway(port, rest), ...decorators]) decorate(Gateway);
  return Gateway;
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as any;
  await once(server.close(), 'close');
  return port as number;
}

const ANONYMOUS = { code: 'UNAUTHENTICATED' };

describe.each(PLATFORMS)('gateways on %s', (platform) => {
  afterEach(closeClients);

  it.each([
    ['socket.io', 'namespace', '^/socket.io/admin'],
    ['ws', 'path', '^/admin'],
  ] as const)('matches patterns against the %s %s', async (library, option, pattern) => {
    const { url } = await start(platform, library, {
      security: everywhere({}, { pattern }),
      providers: [gateway('A', { [option]: 'admin' }), gateway('B', { [option]: 'news' })],
    });
    await expect(connect(library, `${url}/admin`)).rejects.toMatchObject(ANONYMOUS);
    expect(await (await connect(library, `${url}/news`)).ask('me')).toEqual(['me', null]);
    expect(await (await connect(library, `${url}/admin`, basic())).ask('me')).toEqual([
      'me',
      'alice',
    ]);
  });

  it('guards dynamic namespaces, with rules for each name', async () => {
    const { url } = await start(platform, 'socket.io', {
      security: everywhere({ accessControl: [{ path: '^/live/room-0', roles: 'ROLE_ADMIN' }] }),
      providers: [gateway('Rooms', { path: '/live', namespace: /^\/room-\d$/ })],
    });
    const enter = (room: string, headers = {}) =>
      connect('socket.io', `${url}/${room}`, headers, { path: '/live' });
    await expect(enter('room-1')).rejects.toMatchObject(ANONYMOUS);
    await expect(enter('room-0', basic())).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await (await enter('room-1', basic())).ask('me')).toEqual(['me', 'alice']);
    expect(await (await enter('room-0', basic('root'))).ask('me')).toEqual(['me', 'root']);
  });

  it("asks a voter about a class's subject at the handshake", async () => {
    const voter = {
      supports: (attribute: string) => attribute === 'JOIN',
      voteOnAttribute: (_: string, name: string, token: any) => name === `of-${token.username}`,
    };
    const join = IsGranted('JOIN', { subject: (request) => request.params.namespace });
    const { url } = await start(platform, 'socket.io', {
      security: everywhere({ voters: [voter] }),
      providers: [gateway('Inboxes', { namespace: /^\/of-\w+$/ }, join)],
    });
    const enter = (name: string) => connect('socket.io', `${url}/of-${name}`, basic());
    await expect(enter('root')).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await (await enter('alice')).ask('me')).toEqual(['me', 'alice']);
  });

  it('takes a token from auth or the query, and refuses the next message once it ends', async () => {
    let valid = true;
    const handler = (token: string) => (valid && token === 'good' ? 'alice' : null);
    const authenticators = [accessToken({ handler }), accessToken({ handler, query: 'token' })];
    const { url } = await start(platform, 'socket.io', {
      security: everywhere({}, { authenticators, stateless: true }),
      providers: [gateway('A', {})],
    });
    const origin = { origin: 'https://other.example' };
    const clients = [
      await connect('socket.io', url, origin, { auth: { token: 'good' } }),
      await connect('socket.io', url, {}, { query: { token: 'good' } }),
    ];
    for (const client of clients) expect(await client.ask('me')).toEqual(['me', 'alice']);
    valid = false;
    for (const client of clients) expect(await client.ask('me')).toEqual(refused(ANONYMOUS.code));
  });

  it('takes JSONP polling for a request from another site', async () => {
    const { http } = await start(platform, 'socket.io', { providers: [gateway('A', {})] });
    const path = '/socket.io/?EIO=4&transport=polling&j=0';
    const opened = await http.get(path).set(basic()).buffer();
    const sid = /sid\\":\\"([^\\]+)/.exec(opened.text)![1];
    await http.post(`${path}&sid=${sid}`).type('form').send({ d: '40' });
    expect((await http.get(`${path}&sid=${sid}`).buffer()).text).toContain('FORBIDDEN');
  });

  it("keeps the app's adapter, allowRequest and middleware, which sees the user", async () => {
    class Adapter extends IoAdapter {
      override createIOServer(port: number, options: any) {
        const allowRequest = (request: any, done: any) => done(null, !request.headers.banned);
        return super
          .createIOServer(port, { ...options, allowRequest })
          .use((socket: any, next: any) =>
            next(socket.user.username === 'root' ? new Error('No admins') : undefined),
          );
      }
    }
    const { url } = await start(platform, 'socket.io', {
      providers: [gateway('A', {})],
      configure: (app) => app.useWebSocketAdapter(new Adapter(app)),
    });
    const open = (headers = {}) => connect('socket.io', url, headers);
    await expect(open()).rejects.toMatchObject(ANONYMOUS);
    await expect(open(basic('root'))).rejects.toMatchObject({ message: 'No admins' });
    await expect(open({ ...basic(), banned: '1' })).rejects.toEqual({ message: 'websocket error' });
    await open(basic());
  });

  it("keeps a gateway's verifyClient, and answers 503 on its own port until the app has started", async () => {
    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    const verifyClient = ({ req }: any, done: any) => done(!req.headers.banned, 418);
    let early: unknown;
    const onModuleInit = async () => (early = await connect('ws', url, basic()).catch((it) => it));
    await start(platform, 'ws', {
      providers: [
        gateway('A', { port, host: '127.0.0.1', verifyClient }),
        { provide: 'early', useValue: { onModuleInit } },
      ],
    });
    expect(early).toMatchObject({ status: 503 });
    await expect(connect('ws', url)).rejects.toMatchObject({ status: 401 });
    await expect(connect('ws', url, { ...basic(), banned: '1' })).rejects.toEqual({ status: 418 });
    expect(await (await connect('ws', url, basic())).ask('me')).toEqual(['me', 'alice']);
  });

  it.each([
    ['its user', basic(), true],
    ['another user', basic('root'), false],
    ['nobody', {}, false],
  ])('replays missed packets only to the same user: %s', async (who, headers, replayed) => {
    const Gateway = gateway('A', { connectionStateRecovery: {} });
    const { url, app } = await start(platform, 'socket.io', { providers: [Gateway] });
    const { server, sockets } = app.get(Gateway);
    const client = await connect('socket.io', url, basic());
    await sockets[0].join('private');
    await client.ask('me');
    client.raw.io.engine.close();
    await client.next();
    while (sockets[0].connected) await sleep(5);
    server.to('private').emit('missed', 'secret');

    const packets: string[] = [];
    client.raw.io.on('packet', (it: unknown) => packets.push(JSON.stringify(it)));
    client.raw.io.opts.extraHeaders = headers;
    await once(client.raw.connect(), who === 'nobody' ? 'connect_error' : 'connect');
    expect(packets.join().includes('secret')).toBe(replayed);
    expect(sockets.map((it) => it.recovered)).toEqual(
      who === 'nobody' ? [false] : [false, replayed],
    );
  });

  it('serves gateways that share a namespace and agree', async () => {
    const { url } = await start(platform, 'socket.io', {
      providers: [gateway('A', {}), gateway('B', { namespace: '/' }, Firewall('main'))],
    });
    await expect(connect('socket.io', url)).rejects.toMatchObject(ANONYMOUS);
    await connect('socket.io', url, basic());
  });

  it.each([
    [
      /B: it shares \/socket.io\/.* with A/,
      {},
      '^/',
      [gateway('A', {}), gateway('B', {}, Public())],
    ],
    [/A: a client chooses the name/, {}, '^/socket.io/room', [gateway('A', { namespace: /room/ })]],
    [/A: .* which strict forbids/, { strict: true }, '^/admin', [gateway('A', {})]],
    [/A: @Firewall\('mian'\)/, {}, '^/', [gateway('A', {}, Firewall('mian'))]],
  ])('stops the start with %s', async (message, options, pattern, providers) => {
    const security = everywhere(options, { pattern });
    await expect(start(platform, 'socket.io', { security, providers })).rejects.toThrow(message);
  });
});

it('names a wrong option', () => {
  expect(() => WebSocketSecurityModule.forRoot({ recheckInterval: 'soon' })).toThrow(
    /WebSocketSecurityModule.*recheckInterval/s,
  );
});
