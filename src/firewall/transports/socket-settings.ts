import * as v from 'valibot';
import { duration, httpToken, object, parseOptions } from '../../support/options.js';

export interface SocketSettings {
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

export function parseSocketSettings(options: unknown, place: string): SocketSettings {
  return parseOptions(schema, options, place);
}
