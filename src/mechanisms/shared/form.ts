import * as v from 'valibot';
import type {
  MechanismContext,
  MechanismOptions,
  MechanismParts,
} from '../../firewall/mechanism.js';
import { field } from '../../http/body.js';
import { location, servedPath, text } from '../../support/options.js';
import { passwordAttempt, passwordAuthenticator } from './password-authenticator.js';

/** Options of `formLogin`. Paths are full paths: a global prefix is not added to them. */
export interface FormLoginOptions extends MechanismOptions {
  /** Default `/login`. Where no route serves it, a built-in page does. */
  loginPath?: string;
  /** Where the form posts. Default `/login_check`. */
  checkPath?: string;
  /** Default `_username`. */
  usernameParameter?: string;
  /** Default `_password`. */
  passwordParameter?: string;
  /** Where a login ends when no other page was asked for. Default `/`. */
  defaultTargetPath?: string;
  /** Where a failed login ends. Default `loginPath`. */
  failurePath?: string;
}

export const formEntries = {
  loginPath: v.optional(servedPath, '/login'),
  checkPath: v.optional(servedPath, '/login_check'),
  usernameParameter: v.optional(text, '_username'),
  passwordParameter: v.optional(text, '_password'),
  defaultTargetPath: v.optional(location, '/'),
  failurePath: v.optional(location),
};

type FormConfig = v.InferOutput<v.ObjectSchema<typeof formEntries, undefined>>;

export function setupForm(
  config: FormConfig & { authenticator?: object },
  context: MechanismContext,
): MechanismParts {
  const { loginPath, checkPath, defaultTargetPath, failurePath } = config;
  const { usernameParameter: username, passwordParameter: password } = config;
  const authenticator = passwordAuthenticator(context, config.authenticator);
  return {
    authenticator,
    login: {
      kind: 'page',
      loginPath,
      defaultTargetPath,
      failurePath,
      form: { action: checkPath, username, password },
    },
    endpoints: [
      {
        method: 'POST',
        path: checkPath,
        handle: (request) =>
          context.login(request, {
            ...passwordAttempt(
              context,
              authenticator,
              request,
              field(request, username),
              field(request, password),
            ),
            targetPath:
              field(request, '_target_path') ?? request.query.get('_target_path') ?? undefined,
          }),
      },
    ],
  };
}
