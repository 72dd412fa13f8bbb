import {
  parseSocketSettings,
  type SocketSettings,
} from '../../firewall/transports/socket-settings.js';

export const SETTINGS = Symbol('GraphqlSecurityOptions');

export function parseSettings(options: unknown): SocketSettings {
  return parseSocketSettings(options, 'GraphqlSecurityModule');
}

export const DEFAULTS = parseSettings({});
