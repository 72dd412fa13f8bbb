import { type ExecutionContext, Inject, Injectable, Scope, UseFilters } from '@nestjs/common';
import {
  BaseWsExceptionFilter,
  ConnectedSocket,
  MessageBody,
  SubscribeMessage,
  WebSocketGateway,
  WebSocketServer,
} from '@nestjs/websockets';
import {
  AccessDeniedException,
  CurrentToken,
  CurrentUser,
  Firewall,
  IsGranted,
  memoryStore,
  Public,
  Security,
  SecurityContext,
} from 'nestjs-firewall';
import { accessMatrix, actingAs, SecurityTestingModule } from 'nestjs-firewall/testing';
import { defer, of, throwError } from 'rxjs';
import { type AppSetup, PLATFORMS } from '../support/app.js';
import { Accounts, basic, cookiesOf, logIn } from '../support/fixtures.js';
import { closeClients, connect, type Library, refused, sleep } from './clients.js';
import { everywhere, start } from './helpers.js';

let seen: unknown[];
const answer = (data: unknown) => ({ event: 'answer', data });
const body = (_: unknown, context: ExecutionContext) => context.switchToWs().getData();
const ownerVoter = {
  supports: (attribute: string) => attribute === 'OWN',
  async voteOnAttribute(_: string, { owner, delay }: any, token: any) {
    await sleep(delay ?? 0);
    return token.username === owner;
  },
};

@WebSocketGateway()
@UseFilters(new BaseWsExceptionFilter())
class Chat {
  @WebSocketServer() server: any;

  constructor(
    @Inject(Security) private readonly security: Security,
    @Inject(SecurityContext) private readonly current: SecurityContext,
  ) {}

  handleConnection(socket: any) {
    seen.push(socket.user?.username);
  }

  @SubscribeMessage('me') me(@CurrentUser() user: any, @CurrentToken() token: any) {
    return answer([user.username, token.username]);
  }
  @SubscribeMessage('admin') @IsGranted('ROLE_ADMIN') admin() {
    return answer('secret');
  }
  @SubscribeMessage('own') @IsGranted('OWN', { subject: body }) own(@MessageBody() data: any) {
    return answer(data.id);
  }
  @SubscribeMessage('throw') thrown() {
    throw new AccessDeniedException('private reason');
  }
  @SubscribeMessage('fail') failing() {
    return throwError(() => new AccessDeniedException());
  }
  @SubscribeMessage('ask') async ask(@ConnectedSocket() socket: object) {
    return answer(await this.security.isGranted(socket, 'ROLE_ADMIN'));
  }
  @SubscribeMessage('later') async later(@MessageBody() delay: number) {
    seen.push('started');
    await sleep(delay);
    return defer(() => of(answer([this.current.user!.username, this.current.user!.nickname])));
  }
}

@WebSocketGateway()
@Public()
class Lobby {
  @SubscribeMessage('who') who(@CurrentUser() user: any) {
    return answer(user?.username ?? null);
  }
  @SubscribeMessage('closed') @Firewall('main') closed() {
    return answer('in');
  }
}

@WebSocketGateway()
@Firewall('main')
@IsGranted('ROLE_ADMIN')
@Injectable({ scope: Scope.REQUEST })
class Scoped {
  @SubscribeMessage('me') me(@CurrentUser() user: any) {
    return answer(user.username);
  }
}

const LIBRARIES: Library[] = ['socket.io', 'polling', 'ws'];

describe.each(PLATFORMS.flatMap((it) => LIBRARIES.map((library) => [it, library] as const)))(
  'a gateway on %s, by %s',
  (platform, library) => {
    let accounts: Accounts;
    beforeEach(() => {
      seen = [];
      accounts = new Accounts();
    });
    afterEach(closeClients);

    async function serve(setup: AppSetup = {}, interval?: string, firewall = {}) {
      const options = { accounts, voters: [ownerVoter], requestContext: true };
      const security = everywhere(options, firewall);
      const app = await start(
        platform,
        library,
        { providers: [Chat], security, ...setup },
        interval,
      );
      return {
        ...app,
        open: (headers = {}) => connect(library, app.url, headers),
        cookie: async (name?: string) => cookiesOf(await logIn(app.http, name)),
      };
    }

    it('refuses an anonymous or wrong handshake before handleConnection, which gets the user', async () => {
      const { open, cookie } = await serve();
      const anonymous = { code: 'UNAUTHENTICATED', ...(library === 'ws' && { status: 401 }) };
      await expect(open()).rejects.toMatchObject(anonymous);
      await expect(open(basic('alice', 'wrong'))).rejects.toMatchObject(anonymous);
      const client = await open(await cookie());
      expect(await client.ask('me')).toEqual(['answer', ['alice', 'alice']]);
      expect(seen).toEqual(['alice']);
    });

    it('refuses a cookie or Basic credentials from another origin', async () => {
      const { open, cookie, url } = await serve();
      const forbidden = { code: 'FORBIDDEN', ...(library === 'ws' && { status: 403 }) };
      for (const headers of [await cookie(), basic()]) {
        const origin = 'https://other.example';
        await expect(open({ ...headers, origin })).rejects.toMatchObject(forbidden);
        await open({ ...headers, origin: url });
      }
      expect(seen).toEqual(['alice', 'alice']);
    });

    it('decides each message, in order, and reports what a handler throws', async () => {
      const { open, cookie } = await serve();
      const alice = await open(await cookie());
      expect(await alice.ask('admin')).toEqual(refused('FORBIDDEN'));
      expect(await alice.ask('own', { owner: 'root' })).toEqual(refused('FORBIDDEN'));
      expect(await alice.ask('fail')).toEqual(refused('FORBIDDEN'));
      const thrown = await alice.ask('throw');
      expect(thrown).toEqual(refused('FORBIDDEN'));
      expect(thrown[1].cause).toEqual({ pattern: 'throw' });
      expect(JSON.stringify(thrown)).not.toContain('private');
      expect(await alice.ask('ask')).toEqual(['answer', false]);

      alice.send('own', { owner: 'alice', id: 1, delay: 40 });
      alice.send('own', { owner: 'alice', id: 2 });
      expect([(await alice.next())[1], (await alice.next())[1]]).toEqual([1, 2]);

      const root = await open(await cookie('root'));
      expect(await root.ask('admin')).toEqual(['answer', 'secret']);
      expect(await root.ask('ask')).toEqual(['answer', true]);
    });

    it('keeps the users of concurrent messages apart', async () => {
      const { open } = await serve();
      const [alice, root] = [await open(basic()), await open(basic('root'))];
      accounts.change('alice', { nickname: 'old' });
      alice.send('later', 300);
      while (!seen.includes('started')) await sleep(5);
      accounts.change('alice', { nickname: 'new' });
      alice.send('later', 0);
      expect((await root.ask('later', 0))[1][0]).toBe('root');
      const answers = [(await alice.next())[1], (await alice.next())[1]];
      expect(answers.sort()).toEqual([
        ['alice', 'new'],
        ['alice', 'old'],
      ]);
    });

    it('refuses the next message after a logout', async () => {
      const { open, cookie, http } = await serve();
      const headers = await cookie();
      const client = await open(headers);
      await http.post('/logout').set(headers);
      expect(await client.ask('me')).toEqual(refused('UNAUTHENTICATED'));
    });

    it('closes a listening socket when its session goes idle, which rechecks do not delay', async () => {
      const { open, cookie } = await serve({}, '30ms', { session: { idleTimeout: '1s' } });
      const client = await open(await cookie());
      expect(await client.next()).toEqual(refused('UNAUTHENTICATED'));
      const reason = library === 'ws' ? 1008 : 'io server disconnect';
      expect(await client.next()).toEqual(['closed', reason]);
    });

    it('stops rechecking a socket that has closed', async () => {
      let loads = 0;
      const load = accounts.loadUserByUsername.bind(accounts);
      accounts.loadUserByUsername = (name) => (loads++, load(name));
      const client = await (await serve({}, '10ms')).open(basic());
      while (loads < 4) await sleep(10);
      client.close();
      await sleep(200);
      const before = loads;
      await sleep(100);
      expect(loads).toBe(before);
    });

    it('tells an outage from a logout, on a public gateway too', async () => {
      const store = memoryStore();
      const security = everywhere({ store });
      const { open, cookie } = await serve({ providers: [Lobby], security });
      const client = await open(await cookie());
      const get = store.get.bind(store);
      store.get = () => Promise.reject(new Error('down'));
      expect(await client.ask('who')).toEqual(refused('SERVICE_UNAVAILABLE'));
      expect(await client.ask('closed')).toEqual(refused('SERVICE_UNAVAILABLE'));
      store.get = get;
      expect(await client.ask('who')).toEqual(['answer', 'alice']);
    });

    it('keeps a client from broadcasts while its handshake is being checked', async () => {
      const { app, open } = await serve();
      const { server } = app.get(Chat);
      const audience = () => (server.clients ?? server.sockets.sockets).size;
      const load = accounts.loadUserByUsername.bind(accounts);
      const during: number[] = [];
      accounts.loadUserByUsername = async (name) => {
        await sleep(20);
        during.push(audience());
        return load(name);
      };
      await expect(open(basic('alice', 'wrong'))).rejects.toMatchObject({
        code: 'UNAUTHENTICATED',
      });
      await open(basic());
      expect([during, audience()]).toEqual([[0, 0], 1]);
    });

    it('lets anyone into a public gateway, but not into its closed handlers', async () => {
      const { open } = await serve({ providers: [Lobby] });
      const anonymous = await open();
      expect(await anonymous.ask('who')).toEqual(['answer', null]);
      expect(await anonymous.ask('closed')).toEqual(refused('UNAUTHENTICATED'));
      expect(await (await open(basic())).ask('closed')).toEqual(['answer', 'in']);
    });

    it('guards a request-scoped gateway by its decorators, and closes it on a lost role', async () => {
      const { open } = await serve({ providers: [Scoped] }, '30ms', { pattern: '^/admin' });
      await expect(open(basic())).rejects.toMatchObject({ code: 'FORBIDDEN' });
      const root = await open(basic('root'));
      expect(await root.ask('me')).toEqual(['answer', 'root']);
      accounts.change('root', { roles: [] });
      expect(await root.next()).toEqual(refused('FORBIDDEN'));
      expect((await root.next())[0]).toBe('closed');
    });

    it('works with actingAs, the route table and accessMatrix', async () => {
      const { app, open } = await serve({ imports: [SecurityTestingModule] });
      const bob = { username: 'bob', roles: [] };
      expect(await (await open(actingAs(app, bob))).ask('me')).toEqual(['answer', ['bob', 'bob']]);
      const path = library === 'ws' ? '/' : '/socket.io/';
      expect(app.get(Security).routes()).toContainEqual(
        expect.objectContaining({ method: 'CONNECT', path, handler: 'Chat', firewall: 'main' }),
      );
      expect(await accessMatrix(app, { anonymous: null, bob })).toMatchObject({
        [`CONNECT ${path}`]: { anonymous: 'denied', bob: 'allowed' },
        [`MESSAGE ${path}#admin`]: { anonymous: 'denied', bob: 'denied' },
      });
    });
  },
);
