import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from '../../support/process.js';

export const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Every entry point of `exports`, so that a new one is compiled and loaded with no edit here. */
export const ENTRY_POINTS = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => manifest.name + path.slice(1));

const NEST_PACKAGES = ['common', 'core', 'platform-express', 'platform-fastify', 'swagger'];

export interface Flavour {
  nest: number;
  type: 'module' | 'commonjs';
}

export async function pack(directory: string): Promise<string> {
  await run(ROOT, ['npm', 'pack', '--pack-destination', directory]);
  return join(directory, `${manifest.name}-${manifest.version}.tgz`);
}

/** A repository of the working tree, so that uncommitted changes are tested too. */
export async function gitUrl(directory: string): Promise<string> {
  const files = await run(ROOT, ['git', 'ls-files', '-zco', '--exclude-standard']);
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(directory, file));
  }
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  await run(directory, [...git, 'init']);
  await run(directory, [...git, 'add', '.']);
  await run(directory, [...git, 'commit', '--no-gpg-sign', '-m', 'Snapshot']);
  return `git+file://${directory}`;
}

/** Makes an app as a user would: installs the package, hashes alice's password, compiles `app/`. */
export async function createApp(directory: string, source: string, flavour: Flavour) {
  const { nest, type } = flavour;
  const write = (name: string, value: object) =>
    writeFileSync(join(directory, name), JSON.stringify(value));
  mkdirSync(directory);
  write('package.json', { private: true, type });
  await run(directory, [
    ...['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source],
    ...[...NEST_PACKAGES, 'websockets', 'platform-socket.io', 'platform-ws'].map(
      (name) => `@nestjs/${name}@${nest}`,
    ),
    ...['reflect-metadata', 'rxjs', 'typescript', '@types/node'].map(
      (name) => `${name}@${manifest.devDependencies[name]}`,
    ),
    // Their versions run two ahead of Nest's.
    ...['graphql', 'apollo'].map((name) => `@nestjs/${name}@${nest + 2}`),
    ...[
      'jose',
      'openid-client',
      'otpauth',
      'graphql',
      '@apollo/server',
      '@as-integrations/express5',
    ].map((name) => `${name}@${manifest.devDependencies[name]}`),
    '@types/express@5',
  ]);

  const hash = await run(directory, ['npx', '--no', 'nestjs-firewall', 'hash-password'], {
    input: 'alice-secret\n',
  });
  write('users.json', { alice: hash.trim() });

  cpSync(new URL('transports-app.cjs', import.meta.url), join(directory, 'transports.cjs'));
  cpSync(new URL('app', import.meta.url), join(directory, 'src'), { recursive: true });
  writeFileSync(
    join(directory, 'src/entry-points.ts'),
    ENTRY_POINTS.map((name, index) => `export * as entry${index} from '${name}';\n`).join(''),
  );
  write('tsconfig.json', {
    compilerOptions: {
      target: 'ES2023',
      module: 'NodeNext',
      types: ['node'],
      rootDir: 'src',
      outDir: 'dist',
      strict: true,
      // The package's own declarations are under test: `stripInternal` can leave holes in them.
      skipLibCheck: false,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    },
  });
  await run(directory, ['npx', '--no', '--', 'tsc']);
}

/** An app with the required peers alone, in plain JavaScript. */
export async function createBareApp(directory: string, source: string, nest: number) {
  mkdirSync(directory);
  writeFileSync(join(directory, 'package.json'), JSON.stringify({ private: true }));
  await run(directory, [
    ...['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source],
    ...['common', 'core', 'platform-express'].map((name) => `@nestjs/${name}@${nest}`),
  ]);
  cpSync(new URL('bare-app.mjs', import.meta.url), join(directory, 'main.mjs'));
}
