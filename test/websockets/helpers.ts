import { WsAdapter } from '@nestjs/platform-ws';
import { apiKey, formLogin, httpBasic, type SecurityOptions } from 'nestjs-firewall';
import { WebSocketSecurityModule } from 'nestjs-firewall/websockets';
import { type AppSetup, type Platform, startApp } from '../support/app.js';
import { security } from '../support/fixtures.js';
import type { Library } from './clients.js';

export function everywhere(
  options: Parameters<typeof security>[1] = {},
  firewall = {},
): SecurityOptions {
  const authenticators = [formLogin(), httpBasic(), apiKey({ query: 'key' })];
  return security({ pattern: '^/', authenticators, ...firewall }, options);
}

export function start(
  platform: Platform,
  library: Library,
  setup: AppSetup,
  recheckInterval?: string,
) {
  const module = recheckInterval
    ? WebSocketSecurityModule.forRoot({ recheckInterval })
    : WebSocketSecurityModule;
  return startApp(platform, {
    security: everywhere(),
    configure: (app) => library === 'ws' && app.useWebSocketAdapter(new WsAdapter(app)),
    ...setup,
    imports: [module, ...(setup.imports ?? [])],
  });
}
