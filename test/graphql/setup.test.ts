import { Module } from '@nestjs/common';
import {
  GraphQLModule,
  GraphQLSchemaHost,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
} from '@nestjs/graphql';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { graphql } from 'graphql';
import { CurrentUser, Firewall, Public, Security } from 'nestjs-firewall';
import { GraphqlSecurityModule } from 'nestjs-firewall/graphql';
import { applySecurity } from 'nestjs-firewall/swagger';
import { AdminController, basic } from '../support/fixtures.js';
import { ask, driverOf, GuardedFields, Notes, STACKS, start } from './helpers.js';

@Resolver()
class Written {
  @Query('who')
  find(@CurrentUser() user: any) {
    return user?.username ?? 'nobody';
  }
}

@Module({ providers: [Written] })
class WrittenModule {}

@Module({ providers: [Notes] })
class NotesModule {}

const typeDefs = 'type Query { who: String } type Item { name: String }';
const schemaFirst = { autoSchemaFile: false, typeDefs };

describe.each(STACKS)('setting up GraphQL: %s', (stack) => {
  const prefixed = (pattern: string) =>
    start(stack, {
      providers: [Written],
      firewall: { pattern },
      endpoints: [
        GraphQLModule.forRootAsync({
          driver: driverOf(stack),
          useFactory: async () => ({ typeDefs, path: 'gql', useGlobalPrefix: true }),
        }),
      ],
      configure: (app) => app.setGlobalPrefix('api'),
    });

  it('covers a schema-first endpoint with async options, its own path and a global prefix', async () => {
    const { app, http } = await prefixed('^/api/gql');
    expect(await ask(http, '{ who }', {}, '/api/gql')).toEqual({ who: 'UNAUTHENTICATED' });
    expect(await ask(http, '{ who }', basic(), '/api/gql')).toEqual({ who: 'alice' });
    expect(app.get(Security).routes()[0].path).toBe('/api/gql#who');
  });

  it('does not start if a pattern misses the endpoint by its prefix', async () => {
    await expect(prefixed('^/gql')).rejects.toThrow(/misses Written.find/);
  });

  it('does not start with a decorated field resolver that Nest would not guard', async () => {
    await expect(start(stack, { providers: [Notes, GuardedFields] })).rejects.toThrow(
      /GuardedFields.draft: .*fieldResolverEnhancers: \['guards'\]/,
    );
  });
});

describe('setting up GraphQL', () => {
  const [stack] = STACKS;
  const endpoint = (options: object) =>
    GraphQLModule.forRoot({ driver: driverOf(stack), ...options });

  it('gives each of several endpoints the firewall of its path', async () => {
    const { http } = await start(stack, {
      providers: [],
      imports: [WrittenModule, NotesModule],
      endpoints: [
        endpoint({ autoSchemaFile: true, include: [NotesModule] }),
        endpoint({ typeDefs, path: '/open', include: [WrittenModule] }),
      ],
    });
    expect(await ask(http, '{ me }')).toEqual({ me: 'UNAUTHENTICATED' });
    expect(await ask(http, '{ who }', basic(), '/open')).toEqual({ who: 'nobody' });
  });

  it('does not start if two endpoints share a resolver', async () => {
    const endpoints = [endpoint({ typeDefs }), endpoint({ typeDefs, path: '/open' })];
    await expect(start(stack, { providers: [Written], endpoints })).rejects.toThrow(
      /Written: both .* serve it/,
    );
  });

  it("does not start if a class's decorator would miss its field resolver", async () => {
    @Resolver('Item')
    @Firewall('main')
    class Items {
      @ResolveField()
      name() {}
    }
    await expect(
      start(stack, { providers: [Written, Items], graphql: schemaFirst }),
    ).rejects.toThrow(/Items.name: .*fieldResolverEnhancers/);
  });

  it('does not start with a covered reference resolver that Nest would not guard', async () => {
    const setup = (options: object, open = false) => {
      @Resolver('Item')
      class Items {
        @ResolveReference()
        find() {}
      }
      if (open) Public()(Items);
      return start(stack, { providers: [Written, Items], graphql: { ...schemaFirst, ...options } });
    };
    await expect(setup({})).rejects.toThrow(/Items.find: .*_entities.*fieldResolverEnhancers/);
    await setup({}, true);
    const { app } = await setup({ fieldResolverEnhancers: ['guards'] });
    expect(app.get(Security).routes()).toContainEqual(
      expect.objectContaining({ path: '/graphql#Item.__resolveReference', public: false }),
    );
  });

  it('does not start if a root type of another name hides root fields', async () => {
    @Resolver('Root')
    class Root {
      @ResolveField()
      who() {}
    }
    const options = {
      ...schemaFirst,
      typeDefs: 'schema { query: Root } type Root { who: String }',
    };
    await expect(start(stack, { providers: [Root], graphql: options })).rejects.toThrow(
      /Root.who is a root field/,
    );
  });

  it('holds resolvers to strict', async () => {
    const setup = {
      providers: [Written],
      graphql: { ...schemaFirst, path: '/open' },
      options: { strict: true },
    };
    await expect(start(stack, setup)).rejects.toThrow(/Written.find: .*strict forbids/);
  });

  it('refuses a context that came from no request', async () => {
    const { app, logs } = await start(stack);
    const { schema } = app.get(GraphQLSchemaHost);
    const contextValue = { req: { headers: basic('root') } };
    const { data, errors } = await graphql({ schema, source: '{ secret }', contextValue });
    expect([data!.secret, errors![0].extensions.code]).toEqual([null, 'INTERNAL_SERVER_ERROR']);
    expect(logs.join()).toContain('Notes.secret: the GraphQL context comes from no request');
  });

  it('leaves the OpenAPI document without resolvers', async () => {
    const { app } = await start(stack, {
      controllers: [AdminController],
      firewall: { pattern: '^/' },
    });
    const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    const { paths } = applySecurity(app, document);
    expect(paths['/admin/me'].get!.security).not.toEqual([]);
    expect(Object.keys(paths).join()).not.toContain('graphql');
  });

  it('names a bad option, and a second import', async () => {
    expect(() => GraphqlSecurityModule.forRoot({ recheckInterval: 'soon' })).toThrow(
      'GraphqlSecurityModule.recheckInterval: expected a duration',
    );
    await expect(start(stack, { imports: [GraphqlSecurityModule.forRoot()] })).rejects.toThrow(
      'imported twice',
    );
  });
});
