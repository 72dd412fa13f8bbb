import 'reflect-metadata';
import { randomBytes } from 'node:crypto';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  CurrentUser,
  EncoderFactory,
  Firewall,
  httpBasic,
  Public,
  SecurityModule,
  type SecurityRequest,
  simpleForm,
  type SimpleFormAuthenticator,
  type Token,
  useFirewall,
  type User,
  UsernamePasswordToken,
  type UserProvider,
} from 'nestjs-firewall';
import { jwtLogin } from 'nestjs-firewall/jwt';
import { applySecurity } from 'nestjs-firewall/swagger';
import { accessMatrix, actingAs, SecurityTestingModule } from 'nestjs-firewall/testing';

@Injectable()
class FormAuthenticator implements SimpleFormAuthenticator {
  constructor(private readonly encoders: EncoderFactory) {}

  createToken(_request: SecurityRequest, username: string, password: string, providerKey: string) {
    return new UsernamePasswordToken(username, password, providerKey);
  }

  supportsToken(token: Token) {
    return token instanceof UsernamePasswordToken;
  }

  async authenticateToken(token: Token, users: UserProvider, providerKey: string) {
    const user = await this.encoders.verifyCredentials(users, token.username, token.credentials);
    return new UsernamePasswordToken(user, null, providerKey, user.roles);
  }
}

@Controller()
class AppController {
  @Get('admin/status')
  @Public()
  status() {
    return { up: true };
  }

  @Get(['admin/me', 'admin/items/:id', 'admin/files/*', 'api/me'])
  me(@CurrentUser() user: User) {
    return { username: user.username };
  }

  @Get('reports')
  @Firewall('main')
  reports() {
    return [];
  }
}

@Module({
  imports: [
    SecurityTestingModule,
    SecurityModule.forRoot({
      providers: { json: { file: 'users.json' } },
      firewalls: {
        main: {
          pattern: '^/admin',
          authenticators: [simpleForm({ authenticator: FormAuthenticator }), httpBasic()],
        },
        api: {
          pattern: '^/api',
          stateless: true,
          authenticators: [
            jwtLogin({
              checkPath: '/api/login',
              refreshPath: '/api/refresh',
              secret: randomBytes(32).toString('hex'),
              issuer: 'app',
              audience: 'api',
            }),
          ],
          logout: { path: '/api/logout' },
        },
      },
    }),
  ],
  controllers: [AppController],
})
class AppModule {}

async function bootstrap() {
  const adapter = process.env.PLATFORM === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const app = await NestFactory.create(AppModule, adapter, { logger: ['error', 'warn'] });
  if (process.env.USE_FIREWALL) useFirewall(app);
  const document = applySecurity(
    app,
    SwaggerModule.createDocument(app, new DocumentBuilder().build()),
  );
  await app.listen(0, '127.0.0.1');
  const bob = { username: 'bob', roles: [] };
  const matrix = await accessMatrix(app, { anonymous: null, bob });
  console.log(`report ${JSON.stringify({ document, matrix, headers: actingAs(app, bob) })}`);
  console.log(await app.getUrl());
}

void bootstrap();
