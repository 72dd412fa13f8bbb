import type { Endpoint, MechanismContext } from '../../firewall/mechanism.js';
import { field } from '../../http/body.js';
import { failure } from '../../http/responses.js';
import type { Resolver } from '../../support/injectable.js';
import { passwordAttempt, type SimpleFormAuthenticator } from './password-authenticator.js';

/** Where a program posts `username` and `password`. */
export function passwordEndpoint(
  path: string,
  context: MechanismContext,
  authenticator: Resolver<SimpleFormAuthenticator>,
): Endpoint {
  return {
    method: 'POST',
    path,
    handle(request) {
      const username = field(request, 'username');
      const password = field(request, 'password');
      if (username === undefined || password === undefined) {
        return failure(
          400,
          `The field '${username === undefined ? 'username' : 'password'}' must be a string.`,
        );
      }
      return context.login(
        request,
        passwordAttempt(context, authenticator, request, username, password),
      );
    },
  };
}
