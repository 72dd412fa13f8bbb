import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import {
  AbstractGraphQLDriver,
  type GqlModuleOptions,
  GRAPHQL_MODULE_OPTIONS,
  GraphQLModule,
} from '@nestjs/graphql';
import { SecurityConfigurationError } from '../../errors/security-configuration.error.js';
import type { Class } from '../../support/injectable.js';
import { type Resolver, resolversOf } from './resolvers.js';

/** What one `GraphQLModule` serves. */
export interface Endpoint {
  readonly driver: AbstractGraphQLDriver;
  readonly path: string;
  /** `path` without the global prefix, if it has one. */
  readonly shortPaths: readonly string[];
  readonly resolvers: readonly Resolver[];
}

/** Nest's own search for resolver classes, which follows the `include` option. */
interface Explorer {
  getAllCtors(): Class[];
}

function join(...parts: (string | undefined)[]): string {
  const segments = parts.flatMap((it) => it?.split('/') ?? []);
  return `/${segments.filter(Boolean).join('/')}`;
}

export function findEndpoints(modules: ModulesContainer, app: ApplicationConfig): Endpoint[] {
  return [...modules.values()]
    .filter(({ metatype }) => metatype === GraphQLModule)
    .map(({ providers }) => {
      const options = providers.get(GRAPHQL_MODULE_OPTIONS)?.instance as
        (GqlModuleOptions & { prefix?: string }) | undefined;
      const driver = providers.get(AbstractGraphQLDriver)?.instance as Endpoint['driver'];
      const explorer = [...providers.values()].find((it) => it.name === 'ResolversExplorerService');
      if (!options || !explorer) {
        throw new SecurityConfigurationError(
          'GraphqlSecurityModule: a GraphQLModule cannot be read. Import it by forRoot or forRootAsync, from @nestjs/graphql 13 or 14.',
        );
      }
      // `prefix` is an option of Mercurius.
      const { prefix, path: own = '/graphql', useGlobalPrefix, fieldResolverEnhancers } = options;
      const path = join(prefix, useGlobalPrefix ? app.getGlobalPrefix() : '', own);
      if (/[:*{(]/.test(path)) {
        throw new SecurityConfigurationError(
          `GraphQLModule: the path '${path}' has a parameter, so patterns cannot be matched against it. Give it a fixed path.`,
        );
      }
      const guardsFields = fieldResolverEnhancers?.includes('guards') ?? false;
      const classes = new Set((explorer.instance as Explorer).getAllCtors());
      return {
        driver,
        path,
        shortPaths: path === join(prefix, own) ? [] : [join(prefix, own)],
        resolvers: [...classes].flatMap((type) => resolversOf(type, guardsFields)),
      };
    });
}
