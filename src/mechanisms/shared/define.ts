import * as v from 'valibot';
import type {
  Mechanism,
  MechanismContext,
  MechanismOptions,
  MechanismParts,
} from '../../firewall/mechanism.js';
import { injected, object, parseOptions, text } from '../../support/options.js';

const COMMON = {
  provider: v.optional(text),
  successHandler: v.optional(injected),
  failureHandler: v.optional(injected),
};

type Config<E extends v.ObjectEntries> = v.InferOutput<v.StrictObjectSchema<E, undefined>>;

/** A built-in mechanism. Its options are validated at start, when their place is known. */
export function defineMechanism<E extends v.ObjectEntries>(definition: {
  name: string;
  options: MechanismOptions | undefined;
  entries: E;
  injects?: readonly unknown[];
  setup(config: Config<E>, context: MechanismContext): MechanismParts;
}): Mechanism {
  const { name, options = {}, entries, injects } = definition;
  const { provider, successHandler, failureHandler } = options;
  return {
    name,
    provider,
    successHandler,
    failureHandler,
    injects,
    setup(context) {
      const config = parseOptions(object({ ...COMMON, ...entries }), options, context.place);
      return definition.setup(config, context);
    },
  };
}
