import * as v from 'valibot';
import type { SecondFactor } from '../firewall/second-factor/second-factor.js';
import type { Duration } from '../support/duration.js';
import {
  duration,
  durationOrZero,
  integer,
  isRecord,
  location,
  object,
  servedPath,
  switchable,
  text,
} from '../support/options.js';

/** A firewall's `loginThrottling` option. */
export interface ThrottlingOptions {
  /** Failures for one username from one address. Default 5. */
  maxAttempts?: number;
  /** Failures from one address (an IPv6 /64), whatever the name. Default: five times `maxAttempts`. */
  maxAttemptsPerAddress?: number;
  /** A count starts again this long after its first failure. Default `'1m'`. */
  interval?: Duration;
}

/** A firewall's `rememberMe` option. */
export interface RememberMeOptions {
  /** Counted from the login. Default `'30d'`. */
  lifetime?: Duration;
  /** How long a replaced token is taken for a parallel request, not for theft. Default `'10s'`. */
  grace?: Duration;
  /** The login's field that asks for it. Default `_remember_me`. */
  parameter?: string;
}

/** A firewall's `switchUser` option. */
export interface SwitchUserOptions {
  /** Where the other user's name is posted. Default `/switch_user`. */
  path?: string;
  /** A POST here goes back. Default: `path`, then `/exit`. */
  exitPath?: string;
  /** The field with the name. Default `_switch_user`. */
  parameter?: string;
  /** What it takes to switch. Voters get the other user as subject. Default `ROLE_ALLOWED_TO_SWITCH`. */
  role?: string;
  /** Allows a switch to a user who holds roles that the impersonator lacks. */
  allowMoreRoles?: boolean;
  /** Where the other user is looked up. Default: the firewall's provider. */
  provider?: string;
  /** Where a browser goes after either switch. Default `/`. */
  target?: string;
}

const loginThrottling = v.pipe(
  object({
    maxAttempts: v.optional(integer(1), 5),
    maxAttemptsPerAddress: v.optional(integer(1)),
    interval: v.optional(duration, '1m'),
  }),
  v.transform((it) => ({
    ...it,
    maxAttemptsPerAddress: it.maxAttemptsPerAddress ?? it.maxAttempts * 5,
  })),
);

const rememberMe = object({
  lifetime: v.optional(duration, '30d'),
  grace: v.optional(durationOrZero, '10s'),
  parameter: v.optional(text, '_remember_me'),
});

const switchUser = v.pipe(
  object({
    path: v.optional(servedPath, '/switch_user'),
    exitPath: v.optional(servedPath),
    parameter: v.optional(text, '_switch_user'),
    role: v.optional(text, 'ROLE_ALLOWED_TO_SWITCH'),
    allowMoreRoles: v.optional(v.boolean(), false),
    provider: v.optional(text),
    target: v.optional(location, '/'),
  }),
  v.transform((it) => ({ ...it, exitPath: it.exitPath ?? `${it.path.replace(/\/$/, '')}/exit` })),
);

/** A firewall's options about accounts. */
export const accountEntries = {
  loginThrottling: v.optional(switchable(loginThrottling), true),
  rememberMe: v.optional(switchable(rememberMe), false),
  switchUser: v.optional(switchable(switchUser), false),
  secondFactor: v.optional(
    v.custom<SecondFactor>(
      (input) => isRecord(input) && typeof input.setup === 'function',
      'expected a second factor, such as totp().',
    ),
  ),
};
