import * as v from 'valibot';
import { duration, httpToken, object, parseOptions } from '../../support/options.js';

export const SETTINGS = Symbol('GraphqlSecurityOptions');

export interface Settings {
  /** Milliseconds. */
  readonly recheckInterval: number;
  /** Lower case. */
  readonly connectionHeaders: readonly string[];
}

const schema = object({
  // Node runs a timer of more than 24.8 days at once.
  recheckInterval: v.optional(v.pipe(duration, v.maxValue(86_400_000, "at most '1d'.")), '30s'),
  connectionHeaders: v.optional(v.array(v.pipe(httpToken, v.toLowerCase())), ['x-api-key']),
});

export function parseSettings(options: unknown): Settings {
  return parseOptions(schema, options, 'GraphqlSecurityModule');
}

export const DEFAULTS = parseSettings({});
