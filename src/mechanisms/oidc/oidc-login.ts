import type { Mechanism } from '../../firewall/mechanism.js';
import { exchangeOf } from '../../http/exchanges.js';
import { localPath } from '../../http/responses.js';
import { defineMechanism } from '../shared/define.js';
import { BrowserFlow } from './browser-flow.js';
import { localUserAuthenticator } from './local-user.js';
import { oidcEntries, type OidcLoginOptions, type OidcUserMapper } from './options.js';

/** Single sign-on at an OpenID Connect issuer. List it once for each issuer. */
export function oidcLogin(options: OidcLoginOptions): Mechanism {
  return defineMechanism({
    name: 'oidcLogin',
    options,
    entries: oidcEntries,
    injects: [options?.mapUser],
    setup(config, context) {
      const { startPath, callbackPath, loginPath, defaultTargetPath, failurePath } = config;
      const { label = `Log in with ${new URL(config.issuer).host}` } = config;
      const authenticator = localUserAuthenticator(
        context,
        context.injectCallback<OidcUserMapper>(config.mapUser as OidcUserMapper, 'mapUser'),
      );
      const flow = new BrowserFlow(config, context, authenticator);
      return {
        authenticator: () => authenticator,
        login: {
          kind: 'page',
          loginPath,
          defaultTargetPath,
          failurePath,
          link: { href: startPath, label },
          start(request) {
            const { method, path, search } = exchangeOf(request);
            return flow.start(request, method === 'GET' ? localPath(path + search) : undefined);
          },
        },
        endpoints: [
          { method: 'GET', path: startPath, handle: (request) => flow.startFromLink(request) },
          { method: 'GET', path: callbackPath, handle: (request) => flow.callback(request) },
        ],
      };
    },
  });
}
