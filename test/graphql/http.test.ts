import { Catch } from '@nestjs/common';
import { Query, Resolver } from '@nestjs/graphql';
import { CurrentUser, Firewall, httpBasic, Security, useFirewall } from 'nestjs-firewall';
import { accessMatrix, actingAs, SecurityTestingModule } from 'nestjs-firewall/testing';
import { Accounts, basic, logIn } from '../support/fixtures.js';
import { ask, GuardedFields, Notes, STACKS, start } from './helpers.js';

@Catch()
class CatchAll {
  catch() {
    return new Error('Masked');
  }
}

const errorsOf = (logs: string[]) => logs.filter((it) => it.startsWith('error'));

describe.each(STACKS)('GraphQL over HTTP: %s', (stack) => {
  it.each([false, true])(
    'gives each refusal its code, and logs no error (catch-all: %s)',
    async (catchAll) => {
      const { http, logs } = await start(stack, {
        configure: (app) => catchAll && app.useGlobalFilters(new CatchAll()),
      });
      const query = '{ me visitor secret asked thrown }';
      const no = 'UNAUTHENTICATED';
      expect(await ask(http, query)).toEqual({
        me: no,
        visitor: null,
        secret: no,
        asked: no,
        thrown: no,
      });
      expect(await ask(http, query, basic())).toEqual({
        me: 'alice',
        visitor: 'alice',
        secret: 'FORBIDDEN',
        asked: 'FORBIDDEN',
        thrown: no,
      });
      expect(await ask(http, '{ secret asked }', basic('root'))).toEqual({
        secret: 'SECRET',
        asked: 'granted',
      });
      const { text, status } = await http
        .post('/graphql')
        .set(basic())
        .send({ query: '{ secret asked }' });
      expect(status).toBe(200);
      expect(text).not.toContain('ROLE_ADMIN');
      expect(errorsOf(logs)).toEqual([]);
    },
  );

  it('authenticates once, however many fields there are', async () => {
    let logins = 0;
    const { http } = await start(stack, {
      firewall: { authenticators: [httpBasic({ successHandler: () => void logins++ })] },
    });
    expect(await ask(http, '{ a: me b: me views }', basic())).toEqual({
      a: 'alice',
      b: 'alice',
      views: ['alice', 'alice', 'alice'],
    });
    expect(logins).toBe(1);
  });

  it('holds a GET to the rules for a POST', async () => {
    const { http } = await start(stack, {
      providers: [Plain],
      options: {
        accessControl: [{ path: '^/graphql', methods: ['POST'], roles: 'ROLE_ADMIN' }] as any,
      },
    });
    const get = (name: string) =>
      http.get('/graphql?query={plain}').set({ ...basic(name), 'apollo-require-preflight': '1' });
    expect((await get('alice')).body.errors[0].extensions.code).toBe('FORBIDDEN');
    expect((await get('root')).body.data).toEqual({ plain: 'root' });
  });

  it('gives voters a subject from the arguments', async () => {
    const { http } = await start(stack);
    const query = '{ a: diary(owner: "alice") b: diary(owner: "root") c: diary(owner: "nobody") }';
    expect(await ask(http, query, basic())).toEqual({ a: 'alice', b: 'FORBIDDEN', c: 'NOT_FOUND' });
  });

  it('tells nothing of a provider that fails', async () => {
    const accounts = new Accounts();
    accounts.loadUserByUsername = () => Promise.reject(new Error('db.internal is down'));
    const { http, logs } = await start(stack, {
      accounts,
      configure: (app) => app.useGlobalFilters(new CatchAll()),
    });
    const { body, text } = await http.post('/graphql').set(basic()).send({ query: '{ me }' });
    expect(body.errors[0].extensions.code).toBe('INTERNAL_SERVER_ERROR');
    expect(text).not.toContain('db.internal');
    expect(errorsOf(logs).join()).toContain('db.internal');
  });

  it('says TOO_MANY_REQUESTS once logins are throttled', async () => {
    const { http } = await start(stack);
    const codes = [];
    for (let i = 0; i < 8; i++)
      codes.push((await ask(http, '{ me }', basic('alice', `wrong${i}`))).me);
    expect([codes[0], codes.at(-1)]).toEqual(['UNAUTHENTICATED', 'TOO_MANY_REQUESTS']);
  });

  it('does not resolve a subscription that is sent as a plain request', async () => {
    const { http } = await start(stack);
    expect(Object.values(await ask(http, 'subscription { audited { id } }'))).toEqual([
      'BAD_REQUEST',
    ]);
  });

  it('logs in and out from a mutation', async () => {
    const browser = (await start(stack)).browser();
    expect(await ask(browser, 'mutation { login }')).toEqual({ login: 'in' });
    expect(await ask(browser, '{ me }')).toEqual({ me: 'alice' });
    expect(await ask(browser, 'mutation { logout }')).toEqual({ logout: 'out' });
    expect(await ask(browser, '{ me }')).toEqual({ me: 'UNAUTHENTICATED' });
  });

  it("refuses another origin the session's cookie, and a login", async () => {
    const { browser: open, http, url } = await start(stack);
    const browser = open();
    await logIn(browser);
    const origin = 'https://other.example';
    expect(await ask(browser, 'mutation { save }', { origin })).toEqual({ save: 'FORBIDDEN' });
    expect(await ask(browser, 'mutation { save }', { origin: url })).toEqual({ save: 'alice' });
    expect(await ask(http, 'mutation { login }', { origin })).toEqual({ login: 'FORBIDDEN' });
  });

  it.each([[[]], [['guards']]])(
    'asks nothing for an undecorated field resolver (enhancers: %j)',
    async (fieldResolverEnhancers) => {
      const { http } = await start(stack, { graphql: { fieldResolverEnhancers } });
      expect(await ask(http, '{ note { reader } }')).toEqual({ note: { reader: null } });
      expect(await ask(http, '{ note { reader margin } }', basic())).toEqual({
        note: { reader: 'alice alice', margin: null },
        'note.margin': 'FORBIDDEN',
      });
    },
  );

  it('enforces a decorator on a field resolver', async () => {
    const { http } = await start(stack, {
      providers: [Notes, GuardedFields],
      graphql: { fieldResolverEnhancers: ['guards'] },
    });
    const query = '{ note { draft } }';
    expect((await ask(http, query))['note.draft']).toBe('UNAUTHENTICATED');
    expect((await ask(http, query, basic()))['note.draft']).toBe('FORBIDDEN');
    expect(await ask(http, query, basic('root'))).toEqual({ note: { draft: 'DRAFT' } });
  });

  it("keeps the app's context, even one object with a req of its own", async () => {
    const shared = { own: 'mine', req: { headers: basic('root') } };
    const { http } = await start(stack, { graphql: { context: () => shared } });
    expect(await ask(http, '{ own me }', basic())).toEqual({ own: 'mine', me: 'alice' });
    expect(await ask(http, '{ own me }')).toEqual({ own: 'mine', me: 'UNAUTHENTICATED' });
  });

  it("keeps one firewall's user out of another's fields", async () => {
    @Resolver()
    class Other {
      @Query(() => String, { nullable: true })
      @Firewall('other')
      other(@CurrentUser() user: any) {
        return user.username;
      }
    }
    const base = { authenticators: [httpBasic()], stateless: true };
    const { browser: open } = await start(stack, {
      providers: [Notes, Other],
      options: {
        firewalls: {
          other: { ...base, pattern: false },
          main: { pattern: '^/graphql', authenticators: [httpBasic()] },
        },
      },
    });
    const browser = open();
    await ask(browser, 'mutation { login }');
    expect(await ask(browser, '{ me other }')).toEqual({ me: 'alice', other: 'UNAUTHENTICATED' });
    expect(await ask(browser, '{ other me note { reader } }', basic('root'))).toEqual({
      other: 'root',
      me: 'alice',
      note: { reader: 'alice alice' },
    });
  });

  it('works with useFirewall and actingAs', async () => {
    const { app, http } = await start(stack, {
      imports: [SecurityTestingModule],
      configure: useFirewall,
    });
    expect(await ask(http, '{ visitor me }')).toEqual({ visitor: null, me: 'UNAUTHENTICATED' });
    expect(await ask(http, '{ me }', actingAs(app, { username: 'eve', roles: [] }))).toEqual({
      me: 'eve',
    });
  });

  it('lists resolvers in routes(), the debug table and accessMatrix', async () => {
    const { app, logs } = await start(stack, {
      providers: [Notes, GuardedFields],
      graphql: { fieldResolverEnhancers: ['guards'] },
      options: { debug: true },
    });
    expect(app.get(Security).routes()).toContainEqual(
      expect.objectContaining({
        method: 'QUERY',
        path: '/graphql#secret',
        handler: 'Notes.secret',
        firewall: 'main',
        requires: ['ROLE_ADMIN'],
      }),
    );
    expect(logs.join()).toMatch(/MUTATION +\/graphql#save +main +login/);
    expect(
      await accessMatrix(app, { none: null, user: { username: 'a', roles: [] } }),
    ).toMatchObject({
      'QUERY /graphql#visitor': { none: 'allowed', user: 'allowed' },
      'SUBSCRIPTION /graphql#added': { none: 'denied', user: 'allowed' },
      'FIELD /graphql#Note.draft': { none: 'denied', user: 'denied' },
    });
  });
});

@Resolver()
class Plain {
  @Query(() => String, { nullable: true })
  plain(@CurrentUser() user: any) {
    return user.username;
  }
}
