/* eslint-disable @typescript-eslint/no-require-imports -- This app is CommonJS on purpose. */
require('reflect-metadata');
const { ApolloDriver } = require('@nestjs/apollo');
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { GraphQLModule, Query, Resolver } = require('@nestjs/graphql');
const { WsAdapter } = require('@nestjs/platform-ws');
const { SubscribeMessage, WebSocketGateway } = require('@nestjs/websockets');
const { CurrentUser, httpBasic, IsGranted, SecurityModule } = require('nestjs-firewall');
const { GraphqlSecurityModule } = require('nestjs-firewall/graphql');
const { WebSocketSecurityModule } = require('nestjs-firewall/websockets');

function decorate({ prototype }, key, ...decorators) {
  Reflect.defineMetadata('design:paramtypes', [Object], prototype, key);
  CurrentUser()(prototype, key, 0);
  Reflect.decorate(decorators, prototype, key, Object.getOwnPropertyDescriptor(prototype, key));
}

// Only the pattern covers `me`, and Nest 11 runs no global guard for a gateway.
class Chat {
  me(user) {
    return { event: 'me', data: user.username };
  }
  admin() {
    return { event: 'admin', data: 'secret' };
  }
}
decorate(Chat, 'me', SubscribeMessage('me'));
decorate(Chat, 'admin', SubscribeMessage('admin'), IsGranted('ROLE_ADMIN'));
WebSocketGateway()(Chat);

class Profile {
  me(user) {
    return user.username;
  }
}
decorate(
  Profile,
  'me',
  Query(() => String),
);
Resolver()(Profile);

class AppModule {}
Module({
  imports: [
    SecurityModule.forRoot({
      providers: { json: { file: 'users.json' } },
      firewalls: { main: { pattern: '^/', authenticators: [httpBasic()] } },
    }),
    GraphQLModule.forRoot({ driver: ApolloDriver, autoSchemaFile: true }),
    GraphqlSecurityModule,
    WebSocketSecurityModule,
  ],
  providers: [Chat, Profile],
})(AppModule);

async function bootstrap() {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  if (process.env.LIBRARY === 'ws') app.useWebSocketAdapter(new WsAdapter(app));
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}

void bootstrap();
