import { FIRST_SEEN } from './lib/people.js';

/** The label, the export of `contenders/` that starts it, and its options. */
export const CONTENDERS = {
  none: ['No guard', 'baseline.unguarded'],
  twin: ['No guard, a second copy', 'baseline.unguarded'],
  empty: ['Guard that returns true', 'baseline.empty'],
  open: ['Firewall, route in no firewall', 'firewall.open'],
  key: ['Firewall, API key', 'firewall.key'],
  minimal: ['Minimal guard', 'baseline.minimal'],
  session: ['Firewall, session', 'firewall.session'],
  jwt: ['Firewall, HS256 repeated', 'firewall.jwt'],
  passportJwt: ['Passport, HS256, KeyObject', 'passport.jwt'],
  firstSeen: ['Firewall, HS256 first seen', 'firewall.jwt', { count: FIRST_SEEN }],
  passportString: ['Passport, HS256, string secret', 'passport.jwt', { asString: true }],
  passportKey: ['Passport, API key', 'passport.key'],
  passportSession: ['Passport, express-session', 'passport.session', { only: 'express' }],
  betterAuth: ['Better Auth, session', 'better-auth.session'],
  rsa: ['Firewall, RS256 repeated', 'firewall.jwt', { algorithm: 'RS256' }],
  passportRsa: ['Passport, RS256, KeyObject', 'passport.jwt', { algorithm: 'RS256' }],
  rsaFirstSeen: [
    'Firewall, RS256 first seen',
    'firewall.jwt',
    { algorithm: 'RS256', count: FIRST_SEEN },
  ],
  redis: ['Firewall, session on Redis', 'firewall.session', { redis: true }],
  passportRedis: ['Passport, connect-redis', 'passport.session', { redis: true, only: 'express' }],
  small: ['Firewall, 1 rule', 'firewall.sized', { size: 0 }],
  large: ['Firewall, 1,000 routes', 'firewall.sized', { size: 100 }],
  smallParameter: [
    'Firewall, 1 rule, by parameter',
    'firewall.sized',
    { size: 0, parameter: true },
  ],
  largeParameter: [
    'Firewall, 1,000 routes, by parameter',
    'firewall.sized',
    { size: 100, parameter: true },
  ],
};

/**
 * Each heat runs beside an unguarded app of its own, and every ratio is taken within one heat. They
 * are small so that the rounds that a ratio compares lie close together in time.
 */
export const HEATS = [
  ['twin', 'empty', 'open'],
  ['minimal', 'key', 'passportKey'],
  ['minimal', 'session', 'passportSession', 'betterAuth'],
  ['minimal', 'jwt', 'passportJwt', 'firstSeen', 'passportString'],
  ['rsa', 'passportRsa', 'rsaFirstSeen'],
  ['redis', 'passportRedis'],
  ['small', 'large'],
  ['smallParameter', 'largeParameter'],
];

/** The first must reach this share of the second's throughput. */
export const TARGETS = [
  ['key', 'minimal', 0.95],
  ['session', 'minimal', 0.95],
  ['jwt', 'minimal', 0.95],
  ['jwt', 'passportString', 3.5],
  ['jwt', 'passportJwt', 1.15],
  ['firstSeen', 'passportJwt', 1],
  ['rsa', 'passportRsa', 1],
  ['rsaFirstSeen', 'passportRsa', 1],
  ['session', 'passportSession', 1.8],
  ['redis', 'passportRedis', 1],
  ['open', 'none', 0.98],
  ['open', 'empty', 0.98],
  ['large', 'small', 0.95],
  ['largeParameter', 'smallParameter', 0.95],
];

export const CHARTED = [
  'minimal',
  'key',
  'passportKey',
  'session',
  'passportSession',
  'betterAuth',
  'jwt',
  'firstSeen',
  'passportJwt',
  'passportString',
];
