import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { CurrentUser } from 'nestjs-firewall';
import { jwtBearer } from 'nestjs-firewall/jwt';
import { now, SECRET, sign } from '../jwt/helpers.js';
import { PLATFORMS } from '../support/app.js';
import { closeClients, connect, refused } from './clients.js';
import { everywhere, start } from './helpers.js';

@WebSocketGateway()
class Feed {
  @SubscribeMessage('me') me(@CurrentUser() user: any) {
    return { event: 'me', data: user.username };
  }
}

describe.each(PLATFORMS)('a socket with a JWT on %s', (platform) => {
  afterEach(closeClients);

  it.each(['socket.io', 'ws'] as const)('is closed by %s when the JWT expires', async (library) => {
    const security = everywhere({}, { authenticators: [jwtBearer({ secret: SECRET })] });
    const { url } = await start(platform, library, { security, providers: [Feed] }, '30ms');
    const exp = now() + 2;
    const client = await connect(library, url, { authorization: `Bearer ${sign({ exp })}` });
    expect(await client.ask('me')).toEqual(['me', 'alice']);
    expect(await client.next()).toEqual(refused('UNAUTHENTICATED'));
    expect(now()).toBeGreaterThanOrEqual(exp);
    expect((await client.next())[0]).toBe('closed');
  });
});
