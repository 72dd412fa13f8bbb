import {
  type DynamicModule,
  Module,
  type ModuleMetadata,
  type NestModule,
  type OnApplicationBootstrap,
  type OnModuleInit,
  type Provider,
  type Type,
} from '@nestjs/common';
import {
  checkAsyncOptions,
  parseConfig,
  referencesOf,
  SECURITY_CONFIG,
  type SecurityConfig,
} from './config/options-schema.js';
import { INTERNAL, PUBLIC, SHARED } from './config/providers.js';
import type { SecurityAsyncOptions, SecurityOptions } from './config/security-options.js';
import { Startup } from './config/startup.js';
import { mechanismServices } from './firewall/mechanism-service.js';
import { isClass } from './support/injectable.js';

function define(
  config: Provider,
  imports: ModuleMetadata['imports'],
  own: Provider[],
): DynamicModule {
  const exported = [...new Set([...PUBLIC, ...SHARED, ...mechanismServices(), ...own])];
  return {
    module: SecurityModule,
    global: true,
    imports,
    providers: [config, ...INTERNAL, ...exported],
    exports: exported,
  };
}

/** Import it once, in the root module. It is global, and guards every route. */
@Module({})
export class SecurityModule implements NestModule, OnModuleInit, OnApplicationBootstrap {
  /** Each class that the options name becomes a provider of this module. */
  static forRoot(options: SecurityOptions): DynamicModule {
    const config = parseConfig(options);
    const classes = [...new Set(referencesOf(config).filter(isClass))] as Type[];
    // A factory, because Nest may serialize a value, secrets and all, to tell modules apart.
    return define({ provide: SECURITY_CONFIG, useFactory: () => config }, options.imports, classes);
  }

  /** For options that depend on other providers, such as configuration or a database client. */
  static forRootAsync(options: SecurityAsyncOptions): DynamicModule {
    checkAsyncOptions(options);
    const useFactory = async (...dependencies: never[]): Promise<SecurityConfig> =>
      parseConfig(await options.useFactory(...dependencies));
    const config = { provide: SECURITY_CONFIG, inject: options.inject, useFactory };
    return define(config, options.imports, options.extraProviders ?? []);
  }

  /** @internal */
  constructor(private readonly startup: Startup) {}

  /** Called by Nest. */
  configure(): void {
    this.startup.beforeRoutes();
  }

  /** Called by Nest. */
  onModuleInit(): Promise<void> {
    return this.startup.afterRoutes();
  }

  /** Called by Nest. */
  onApplicationBootstrap(): void {
    this.startup.ready();
  }
}
