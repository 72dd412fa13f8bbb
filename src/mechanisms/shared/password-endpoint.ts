import type { Endpoint, MechanismContext } from '../../firewall/mechanism.js';
import { field } from '../../http/body.js';
import { failure } from '../../http/responses.js';
import type { Resolver } from '../../support/injectable.js';
import { passwordAttempt, type SimpleFormAuthenticator } from './password-authenticator.js';

const CREDENTIALS = {
  type: 'object',
  required: ['username', 'password'],
  properties: { username: { type: 'string' }, password: { type: 'string', format: 'password' } },
};

/** Where a program posts `username` and `password`. `answer` is the JSON schema of a success. */
export function passwordEndpoint(
  path: string,
  context: MechanismContext,
  authenticator: Resolver<SimpleFormAuthenticator>,
  answer: object,
): Endpoint {
  return {
    method: 'POST',
    path,
    operation: {
      summary: 'Log in',
      requestBody: { required: true, content: { 'application/json': { schema: CREDENTIALS } } },
      responses: {
        200: { description: 'Logged in.', content: { 'application/json': { schema: answer } } },
        400: { description: 'A field is missing or is not a string.' },
        401: { description: 'The login was refused.' },
      },
    },
    handle(request) {
      const username = field(request, 'username');
      const password = field(request, 'password');
      const hint = request.header('content-type')?.includes('json')
        ? ''
        : ' For JSON, send Content-Type: application/json.';
      if (username === undefined || password === undefined) {
        return failure(
          400,
          `The field '${username === undefined ? 'username' : 'password'}' must be a string.${hint}`,
        );
      }
      return context.login(
        request,
        passwordAttempt(context, authenticator, request, username, password),
      );
    },
  };
}
