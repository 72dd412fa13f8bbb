import { once } from 'node:events';
import { Controller } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Firewall, Public } from 'nestjs-firewall';
import { firstValueFrom } from 'rxjs';
import { WebSocket } from 'ws';
import { PLATFORMS, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';

let ran: string[] = [];
beforeEach(() => void (ran = []));
const run = (name: string) => (ran.push(name), { event: name, data: name });

@WebSocketGateway()
class Gateway {
  @SubscribeMessage('closed') @Firewall('main') closed() {
    return run('closed');
  }
  @SubscribeMessage('plain') plain() {
    return run('plain');
  }
}

@Controller()
class Plain {
  @MessagePattern('plain') plain() {
    return run('plain');
  }
}

@Controller()
@Firewall('main')
class Guarded {
  @MessagePattern('closed') closed() {
    return run('closed');
  }
  @MessagePattern('open') @Public() open() {
    return run('open');
  }
}

describe.each(PLATFORMS)('other transports beside %s', (platform) => {
  it('refuses a WebSocket handler under @Firewall, and runs the others', async () => {
    const { url } = await startApp(platform, {
      security: security({ pattern: '^/' }),
      providers: [Gateway],
      configure: (app) => app.useWebSocketAdapter(new WsAdapter(app)),
    });
    const socket = new WebSocket(url.replace('http', 'ws'));
    await once(socket, 'open');
    const answered = new Promise((resolve) =>
      socket.on('message', (data: Buffer) => data.includes('plain') && resolve(undefined)),
    );
    for (const event of ['closed', 'plain']) socket.send(JSON.stringify({ event }));
    await answered;
    socket.close();
    await once(socket, 'close');
    expect(ran).toEqual(['plain']);
  });

  it.each([true, false])(
    'does the same for a microservice (inheritAppConfig: %s)',
    async (inheritAppConfig) => {
      const tcp = (port: number) => ({
        transport: Transport.TCP as const,
        options: { host: '127.0.0.1', port },
      });
      let service: any;
      await startApp(platform, {
        security: security({ pattern: '^/' }),
        controllers: [Plain, Guarded],
        async configure(app) {
          service = app.connectMicroservice(tcp(0), { inheritAppConfig });
          await app.startAllMicroservices();
        },
      });
      const client = ClientProxyFactory.create(tcp(service.unwrap().address().port));
      const send = (name: string) => firstValueFrom(client.send(name, {}));
      try {
        await expect(send('closed')).rejects.toMatchObject({ message: 'Forbidden resource' });
        await send('plain');
        await send('open');
      } finally {
        client.close();
      }
      expect(ran).toEqual(['plain', 'open']);
    },
  );
});
