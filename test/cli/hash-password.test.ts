import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { EncoderFactory } from '../../src/passwords/encoder-factory.js';
import { encodersSchema } from '../../src/passwords/encoder-options.js';
import { parseOptions } from '../../src/support/options.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
let folder: string;
let main: string;

beforeAll(() => {
  // Under node_modules, so that the compiled command finds its dependencies.
  const cache = join(root, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  folder = mkdtempSync(join(cache, 'cli-'));
  main = join(folder, 'cli/main.js');
  writeFileSync(join(folder, 'package.json'), '{"type":"module"}');
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: join(root, 'tsconfig.json'),
      compilerOptions: { outDir: '.', noCheck: true, declaration: false, types: [] },
      include: [],
      files: [join(root, 'src/cli/main.ts')],
    }),
  );
  execFileSync(process.execPath, [join(root, 'node_modules/typescript/bin/tsc'), '-p', folder]);
}, 120_000);
afterAll(() => rmSync(folder, { recursive: true }));

const run = (args: string[], input: string | Buffer = '') =>
  spawnSync(process.execPath, [main, ...args], { input, encoding: 'utf8' });

const verifies = (hash: string, password: string, algorithm = 'argon2id') =>
  new EncoderFactory(parseOptions(encodersSchema, [{ algorithm }], 'encoders'))
    .getEncoder({})
    .isPasswordValid(hash, password);

describe('hash-password', () => {
  it.each([' pä ss ', ' pä ss \n', '\ufeff pä ss \r\n'])(
    'prints only the hash of %j',
    async (input) => {
      const { status, stdout, stderr } = run(['hash-password'], input);
      expect([status, stderr]).toEqual([0, '']);
      expect(stdout).toMatch(/^\$argon2id\$\S+\n$/);
      expect(await verifies(stdout.trim(), ' pä ss ')).toBe(true);
    },
  );

  it.each(['bcrypt', 'scrypt'])('hashes the longest password with %s', async (algorithm) => {
    const password = 'x'.repeat(4096);
    const { stdout } = run(['hash-password', '--algorithm', algorithm], `${password}\n`);
    expect(await verifies(stdout.trim(), password, algorithm)).toBe(true);
  });

  it('explains itself', () => {
    expect(run(['--help'])).toMatchObject({ status: 0, stdout: expect.stringContaining('Usage:') });
  });

  it.each<[string, string[], string | Buffer]>([
    ['is empty', ['hash-password'], '\n'],
    ['longer than 4096', ['hash-password'], 'x'.repeat(4097)],
    ['more than one line', ['hash-password'], 'SECRET\nSECRET\n'],
    ['not UTF-8', ['hash-password'], Buffer.from('SECRETé', 'latin1')],
    ['not UTF-8', ['hash-password'], Buffer.from('SECRET', 'utf16le')],
    ['shell history', ['hash-password', 'SECRET'], ''],
    ['Unknown option', ['hash-password', '--SECRET'], ''],
    ["Did you mean 'bcrypt'", ['hash-password', '-a', 'bcrpt'], ''],
    ["Did you mean 'hash-password'", ['hash-pasword'], ''],
    ['Name a command', [], ''],
  ])('says "%s" and repeats no password', (message, args, input) => {
    const { status, stdout, stderr } = run(args, input);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toContain(message);
    expect(stderr).not.toContain('SECRET');
  });
});

const hasScript = /util-linux/.test(spawnSync('script', ['--version']).stdout?.toString() ?? '');

(hasScript ? describe : describe.skip)("the prompt, in a terminal by util-linux's script", () => {
  /** Types each answer when its question shows, and returns the screen. */
  function type(...answers: string[]): Promise<string> {
    const command = '"$NODE" "$MAIN" hash-password; echo "exit $?"; stty -a';
    const child = spawn('script', ['-qc', command, '/dev/null'], {
      env: { ...process.env, SHELL: '/bin/sh', TERM: 'xterm', NODE: process.execPath, MAIN: main },
      timeout: 20_000,
    });
    let screen = '';
    child.stdout.on('data', (chunk) => {
      screen += chunk;
      if (/(Password|Repeat it): $/.test(screen)) child.stdin.write(answers.shift() ?? '');
    });
    return new Promise((resolve) => child.on('close', () => resolve(screen)));
  }

  it('asks twice, shows nothing typed, and honours backspace', async () => {
    const screen = await type('SECRETéx\x7f\r', 'SECRETé\r');
    expect(screen).not.toContain('SECRET');
    expect(await verifies(/\$argon2id\S+/.exec(screen)[0], 'SECRETé')).toBe(true);
  });

  it('refuses two different passwords', async () => {
    expect(await type('one\r', 'two\r')).toMatch(/passwords differ.*exit 2/s);
  });

  it('exits on Ctrl-C and leaves the terminal as it was', async () => {
    expect(await type('SEC\x03')).toMatch(/exit 130.*\sicanon\s.*\secho\s/s);
  });
});
