import { SecurityConfigurationError } from '../errors/security-configuration.error.js';
import type { FirewallConfig } from './options-schema.js';

export function mistake(place: string, message: string): Error {
  return new SecurityConfigurationError(`${place}: ${message}`);
}

const NEED_SESSIONS = ['session', 'rememberMe', 'switchUser'] as const;
const NEED_SECURITY = [
  ...NEED_SESSIONS,
  'authenticators',
  'userChecker',
  'secondFactor',
  'logout',
  'entryPoint',
  'accessDeniedHandler',
] as const;

/** An option that cannot take effect would make the firewall look safer than it is. */
export function checkCombinations(config: FirewallConfig, place: string): void {
  const forbid = (keys: readonly (keyof FirewallConfig)[], where: string): void => {
    const key = keys.find((it) => (Array.isArray(config[it]) ? config[it].length > 0 : config[it]));
    if (key) throw mistake(`${place}.${key}`, `has no effect ${where}. Remove one of the two.`);
  };
  if (!config.security) forbid(NEED_SECURITY, 'with security: false');
  if (config.stateless) forbid(NEED_SESSIONS, 'on a stateless firewall');
  if (config.pattern === false) forbid(['methods'], 'with pattern: false');
}
