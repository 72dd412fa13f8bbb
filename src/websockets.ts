export {
  WebSocketSecurityModule,
  type WebSocketSecurityOptions,
} from './integrations/websockets/websocket-security.module.js';
