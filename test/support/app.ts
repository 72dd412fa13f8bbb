import { type INestApplication, type ModuleMetadata } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { SecurityModule, type SecurityOptions } from 'nestjs-firewall';
import request from 'supertest';

export const PLATFORMS = ['express', 'fastify'] as const;
export type Platform = (typeof PLATFORMS)[number];

export interface AppSetup extends ModuleMetadata {
  /** Passed to `SecurityModule.forRoot`. Leave it out to import the module yourself. */
  security?: SecurityOptions;
  /** What `main.ts` would do. */
  configure?(app: any): unknown;
  override?(builder: TestingModuleBuilder): unknown;
  appOptions?: object;
  fastifyOptions?: object;
  expressSettings?: Record<string, unknown>;
  trustProxy?: boolean;
}

export interface TestApp {
  app: INestApplication;
  url: string;
  /** Everything that the app has logged, as `level: message`. */
  logs: string[];
  /** A client without cookies. */
  http: ReturnType<typeof request>;
  /** A new client that keeps cookies. */
  browser(): ReturnType<typeof request.agent>;
}

const running: INestApplication[] = [];

afterEach(async () => {
  for (const app of running.splice(0)) {
    app.getHttpServer().closeAllConnections();
    await app.close();
  }
});

async function adapterFor(platform: Platform, setup: AppSetup) {
  if (platform === 'fastify') {
    return new FastifyAdapter({ trustProxy: setup.trustProxy, ...setup.fastifyOptions });
  }
  // Router settings count only if they are made before the first middleware.
  const instance = (await import('express')).default();
  const settings = { 'trust proxy': setup.trustProxy ?? false, ...setup.expressSettings };
  for (const [name, value] of Object.entries(settings)) instance.set(name, value);
  return new ExpressAdapter(instance);
}

/** Starts a real app on a free loopback port. It is closed after the test. */
export async function startApp(platform: Platform, setup: AppSetup): Promise<TestApp> {
  const logs: string[] = [];
  const record =
    (level: string) =>
    (...parts: unknown[]) =>
      void logs.push(`${level}: ${parts.map(String).join(' ')}`);
  const levels = ['log', 'warn', 'error', 'debug', 'verbose'];
  const logger: any = Object.fromEntries(levels.map((level) => [level, record(level)]));

  const builder = Test.createTestingModule({
    imports: [
      ...(setup.security ? [SecurityModule.forRoot(setup.security)] : []),
      ...(setup.imports ?? []),
    ],
    controllers: setup.controllers,
    providers: setup.providers,
  }).setLogger(logger);
  setup.override?.(builder);
  const module = await builder.compile();
  const app = module.createNestApplication(await adapterFor(platform, setup), {
    logger,
    ...setup.appOptions,
  });
  await setup.configure?.(app);
  await app.listen(0, '127.0.0.1');
  running.push(app);
  const url = await app.getUrl();
  return { app, url, logs, http: request(url), browser: () => request.agent(url) };
}
