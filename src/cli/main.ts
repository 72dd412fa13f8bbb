#!/usr/bin/env node
import { parseArgs } from 'node:util';
import type { HashScheme } from '../passwords/hash-scheme.js';
import { Argon2Scheme } from '../passwords/schemes/argon2.js';
import { BcryptScheme } from '../passwords/schemes/bcrypt.js';
import { ScryptScheme } from '../passwords/schemes/scrypt.js';
import { suggest } from '../support/suggest.js';
import { readPassword } from './read-password.js';
import { UsageError } from './usage-error.js';

const HELP = `Usage: nestjs-firewall hash-password [--algorithm NAME]

Prints the hash of a password, for a users file or a database.
Asks for the password without showing it, or reads it from standard input.

  -a, --algorithm NAME  argon2id (the default), bcrypt or scrypt
  -h, --help            Show this text
`;

const SCHEMES: HashScheme[] = [new Argon2Scheme(), new BcryptScheme(), new ScryptScheme()];

function parseArguments() {
  try {
    return parseArgs({
      allowPositionals: true,
      options: { algorithm: { type: 'string', short: 'a' }, help: { type: 'boolean', short: 'h' } },
    });
  } catch {
    // Node's own message repeats the argument, which may be a password.
    throw new UsageError(`Unknown option, or one without its value.\n\n${HELP}`);
  }
}

async function main(): Promise<void> {
  const { values, positionals } = parseArguments();
  const [command, ...rest] = positionals;
  if (values.help) return void process.stdout.write(HELP);
  if (command === undefined) throw new UsageError(`Name a command.\n\n${HELP}`);
  if (command !== 'hash-password') {
    throw new UsageError(`Unknown command. ${suggest(command, ['hash-password'])}`);
  }
  if (rest.length > 0) {
    throw new UsageError(
      'A password in an argument shows in the shell history and the process list. ' +
        'Leave it out to be asked for it, or pipe it to standard input.',
    );
  }
  const { algorithm = 'argon2id' } = values;
  const scheme = SCHEMES.find(({ name }) => name === algorithm);
  if (!scheme) {
    const names = SCHEMES.map(({ name }) => name);
    throw new UsageError(`--algorithm: unknown algorithm. ${suggest(algorithm, names)}`);
  }
  const password = await readPassword();
  if (password === undefined) process.exitCode = 130;
  else process.stdout.write(`${await scheme.hash(password, '')}\n`);
}

main().catch((error: unknown) => {
  if (!(error instanceof UsageError)) throw error;
  process.stderr.write(`nestjs-firewall: ${error.message.trimEnd()}\n`);
  process.exitCode = 2;
});
