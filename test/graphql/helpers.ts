import { EventEmitter, on } from 'node:events';
import { jest } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { type ExecutionContext, Inject, NotFoundException } from '@nestjs/common';
import {
  Args,
  Context,
  Field,
  GqlExecutionContext,
  GraphQLModule,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { type Client, createClient } from 'graphql-ws';
import {
  AuthenticationException,
  CurrentToken,
  CurrentUser,
  formLogin,
  httpBasic,
  IsGranted,
  Public,
  Security,
  SecurityContext,
  type SecurityOptions,
} from 'nestjs-firewall';
import { GraphqlSecurityModule } from 'nestjs-firewall/graphql';
import WebSocket from 'ws';
import { type AppSetup, startApp, type TestApp } from '../support/app.js';
import { Accounts, security } from '../support/fixtures.js';

// Mercurius requires these ESM-only packages, which Jest can only import. It gets the real ones.
for (const name of ['content-disposition']) {
  const loaded = await import(name);
  jest.doMock(name, () => loaded);
}
const { MercuriusDriver } = await import('@nestjs/mercurius');

export const STACKS = ['Apollo on Express', 'Apollo on Fastify', 'Mercurius'] as const;
export type Stack = (typeof STACKS)[number];

export const news = new EventEmitter();

@ObjectType()
export class Note {
  @Field(() => String) id: string;
}

const text = () => String;
const nullable = { nullable: true };

function ownerArgument(_request: unknown, context: ExecutionContext) {
  const { owner } = GqlExecutionContext.create(context).getArgs();
  if (owner === 'nobody') throw new NotFoundException('No such owner.');
  return owner;
}

export const ownerVoter = {
  supports: (attribute: string) => attribute === 'OWN',
  voteOnAttribute: (_: string, owner: string, token: any) => token.username === owner,
};

@Resolver(() => Note)
export class Notes {
  constructor(
    @Inject(Security) private readonly security: Security,
    @Inject(SecurityContext) private readonly current: SecurityContext,
  ) {}

  @Query(text, nullable)
  me(@CurrentUser() user: any) {
    return user.username;
  }

  @Query(text, nullable)
  @Public()
  visitor(@CurrentUser() user: any) {
    return user?.username;
  }

  @Query(text, nullable)
  @IsGranted('ROLE_ADMIN')
  secret() {
    return 'SECRET';
  }

  @Query(text, nullable)
  @IsGranted('OWN', { subject: ownerArgument })
  diary(@Args('owner', { type: text }) owner: string) {
    return owner;
  }

  @Query(() => [String])
  views(@CurrentToken() token: any, @Context() context: any) {
    return [token.username, context.req.user.username, this.current.user!.username];
  }

  @Query(text, nullable)
  @Public()
  own(@Context('own') own: string) {
    return own;
  }

  @Query(text, nullable)
  @Public()
  async asked(@Context('req') request: object) {
    await this.security.denyUnlessGranted(request, 'ROLE_ADMIN');
    return 'granted';
  }

  @Query(text, nullable)
  thrown() {
    throw new AuthenticationException('Log in again.');
  }

  @Query(() => Note)
  @Public()
  note() {
    return { id: '1' };
  }

  @ResolveField(text, nullable)
  reader(@CurrentUser() user: any) {
    return user && `${user.username} ${this.current.user?.username}`;
  }

  @ResolveField(text, nullable)
  async margin(@CurrentToken() token: any) {
    await this.security.denyUnlessGranted(token, 'ROLE_ADMIN');
    return 'margin';
  }

  @Mutation(text, nullable)
  save(@CurrentUser() user: any) {
    return user.username;
  }

  @Mutation(text, nullable)
  @Public()
  async login(@Context() context: any) {
    const user = await new Accounts().loadUserByUsername('alice');
    await this.security.login(context.req, user);
    return 'in';
  }

  @Mutation(text, nullable)
  async logout(@Context() context: any) {
    await this.security.logout(context.reply?.request ?? context.req);
    return 'out';
  }

  @Subscription(() => Note, { resolve: ([id]) => ({ id }) })
  added() {
    return on(news, 'note');
  }

  @Subscription(() => Note, { resolve: ([id]) => ({ id }), filter: () => true })
  @IsGranted('ROLE_ADMIN')
  audited() {
    return on(news, 'note');
  }
}

@Resolver(() => Note)
export class GuardedFields {
  @ResolveField(text, nullable)
  @IsGranted('ROLE_ADMIN')
  draft() {
    return 'DRAFT';
  }
}

export interface Setup extends AppSetup {
  accounts?: Accounts;
  firewall?: object;
  options?: Partial<SecurityOptions>;
  graphql?: object;
  /** In place of the one `GraphQLModule`. */
  endpoints?: any[];
  module?: any;
}

export function driverOf(stack: Stack): any {
  return stack === 'Mercurius' ? MercuriusDriver : ApolloDriver;
}

export function socketOptions(stack: Stack, own: object = {}) {
  return stack === 'Mercurius'
    ? { subscription: { fullWsTransport: true, ...own } }
    : { subscriptions: { 'graphql-ws': own } };
}

export function start(stack: Stack, setup: Setup = {}): Promise<TestApp> {
  const graphql = { autoSchemaFile: true, ...socketOptions(stack), ...setup.graphql };
  return startApp(stack === 'Apollo on Express' ? 'express' : 'fastify', {
    security: security(
      { pattern: '^/graphql', authenticators: [formLogin(), httpBasic()], ...setup.firewall },
      { accounts: setup.accounts, requestContext: true, voters: [ownerVoter], ...setup.options },
    ),
    providers: [Notes],
    ...setup,
    imports: [
      ...(setup.endpoints ?? [GraphQLModule.forRoot({ driver: driverOf(stack), ...graphql })]),
      setup.module ?? GraphqlSecurityModule,
      ...(setup.imports ?? []),
    ],
  });
}

/** The data, with each field that failed replaced by its error's code. */
export function outcome({ data, errors = [] }: any) {
  const result = { ...data };
  for (const { path, extensions } of errors) result[path?.join('.') ?? 'error'] = extensions?.code;
  return result;
}

export async function ask(client: any, query: string, headers = {}, path = '/graphql') {
  return outcome((await client.post(path).set(headers).send({ query })).body);
}

const clients: Client[] = [];

afterEach(async () => {
  for (const client of clients.splice(0)) await client.dispose();
});

export function connect({ url }: TestApp, connectionParams?: any, headers = {}) {
  let onClosed: (code: number) => void;
  const closed = new Promise<number>((resolve) => (onClosed = resolve));
  const client = createClient({
    url: `${url.replace('http', 'ws')}/graphql`,
    webSocketImpl: class extends WebSocket {
      constructor(address: string, protocol: string) {
        super(address, protocol, { headers });
      }
    },
    connectionParams,
    lazy: false,
    retryAttempts: 0,
    onNonLazyError: () => undefined,
    on: { closed: (event: any) => onClosed(event.code) },
  });
  clients.push(client);
  const subscribe = (query: string) => {
    const results: any[] = [];
    const stop = client.subscribe(
      { query },
      {
        next: (result) => results.push(outcome(result)),
        error: (errors) => Array.isArray(errors) && results.push(outcome({ errors })),
        complete: () => undefined,
      },
    );
    return { results, stop };
  };
  const ask = async (query: string) => {
    const { results } = subscribe(query);
    await until(() => results.length > 0);
    return results[0];
  };
  return { client, closed, subscribe, ask };
}

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export async function until(condition: () => boolean) {
  for (let tries = 0; !condition(); tries++) {
    if (tries > 1000) throw new Error(`Never came true: ${String(condition)}`);
    await pause(5);
  }
}

export const listeners = (count: number) => until(() => news.listenerCount('note') === count);
