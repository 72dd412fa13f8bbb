import { Controller, Get, Injectable } from '@nestjs/common';
import { Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Firewall, IsGranted, Public } from 'nestjs-firewall';
import { firstValueFrom } from 'rxjs';
import { PLATFORMS, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';

@WebSocketGateway()
class Gateway {
  @SubscribeMessage('closed') @Firewall('main') closed() {}
}

@WebSocketGateway()
@Firewall('main')
class Listening {}

@WebSocketGateway()
class Bare {}

@Resolver()
class Posts {
  @Query(() => String) @IsGranted('ROLE_USER') posts() {}
}

@Injectable()
class Billing {
  @IsGranted('ROLE_ADMIN') refund() {}
}

@Injectable()
@IsGranted('ROLE_ADMIN')
class Payroll {}

@Controller()
class Plain {
  @MessagePattern('plain') plain() {
    return 'plain';
  }
}

@Controller()
@Firewall('main')
class Guarded {
  @MessagePattern('closed') closed() {}
}

@Controller()
@Firewall('main')
class Mixed {
  @Get('page') page() {}
  @MessagePattern('open') @Public() open() {
    return 'open';
  }
}

class Crud {
  @Get('list') @IsGranted('ROLE_USER') list() {}
  @Get('purge') @IsGranted('ROLE_ADMIN') purge() {}
}

@Controller()
class ReadOnly extends Crud {
  override purge() {}
}

describe.each(PLATFORMS)('transports that are not set up, beside %s', (platform) => {
  const start = (setup: object, options = {}) =>
    startApp(platform, { security: security({ pattern: '^/' }, options), ...setup });

  it.each([
    [/Gateway.closed: nothing enforces.*WebSocketSecurityModule/, { providers: [Gateway] }],
    [/Listening: nothing enforces.*WebSocketSecurityModule/, { providers: [Listening] }],
    [/Posts.posts: nothing enforces.*GraphqlSecurityModule/, { providers: [Posts] }],
    [/Guarded.closed: nothing enforces.*microservice/, { controllers: [Guarded] }],
    [/Billing.refund: nothing enforces.*denyUnlessGranted/, { providers: [Billing] }],
    [/Payroll: nothing enforces.*without handlers/, { providers: [Payroll] }],
  ])('stops the start with %s', async (message, setup) => {
    await expect(start(setup)).rejects.toThrow(message);
  });

  it('warns of a gateway that a pattern only seems to cover, which strict forbids', async () => {
    const { logs } = await start({ providers: [Bare] });
    expect(logs.join('\n')).toMatch(/warn: Bare: a WebSocket gateway is open/);
    await expect(start({ providers: [Bare] }, { strict: true })).rejects.toThrow(
      /Bare: .* is open/,
    );
  });

  it('lets a subclass drop a guarded route by overriding it', async () => {
    const { http } = await start({ controllers: [ReadOnly] });
    await http.get('/list').expect(401);
    await http.get('/purge').expect(404);
  });

  it.each([true, false])(
    'runs microservice handlers that demand nothing (inheritAppConfig: %s)',
    async (inheritAppConfig) => {
      const tcp = (port: number) => ({
        transport: Transport.TCP as const,
        options: { host: '127.0.0.1', port },
      });
      let service: any;
      await start({
        controllers: [Plain, Mixed],
        async configure(app: any) {
          service = app.connectMicroservice(tcp(0), { inheritAppConfig });
          await app.startAllMicroservices();
        },
      });
      const client = ClientProxyFactory.create(tcp(service.unwrap().address().port));
      try {
        for (const name of ['plain', 'open']) {
          expect(await firstValueFrom(client.send(name, {}))).toBe(name);
        }
      } finally {
        client.close();
      }
    },
  );

  it('refuses a guarded microservice handler that listens before the app starts', async () => {
    const tcp = (port: number) => ({
      transport: Transport.TCP as const,
      options: { host: '127.0.0.1', port },
    });
    let answer: unknown;
    const configure = async (app: any) => {
      const service = app.connectMicroservice(tcp(0));
      await app.startAllMicroservices();
      const client = ClientProxyFactory.create(tcp(service.unwrap().address().port));
      answer = await firstValueFrom(client.send('closed', {})).catch((it) => it);
      client.close();
      await service.close();
    };
    await expect(start({ controllers: [Guarded], configure })).rejects.toThrow(/Guarded.closed/);
    expect(answer).toMatchObject({ message: 'Forbidden resource' });
  });
});
