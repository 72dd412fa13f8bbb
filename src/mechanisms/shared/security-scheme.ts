import * as v from 'valibot';
import type { SecurityScheme } from '../../firewall/mechanism.js';
import { isRecord, object, text } from '../../support/options.js';

const description = v.exactOptional(text);

/** An OpenAPI security scheme, checked so that a slip stops the start and not a client generator. */
export const securityScheme: v.GenericSchema<unknown, SecurityScheme> = v.variant('type', [
  object({
    type: v.literal('apiKey'),
    in: v.picklist(['header', 'query', 'cookie']),
    name: text,
    description,
  }),
  object({
    type: v.literal('http'),
    scheme: text,
    bearerFormat: v.exactOptional(text),
    description,
  }),
  object({
    type: v.literal('oauth2'),
    flows: v.custom<object>(isRecord, 'expected an object.'),
    description,
  }),
  object({ type: v.literal('openIdConnect'), openIdConnectUrl: text, description }),
]);
