import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { UsernameNotFoundException } from '../../src/errors/authentication.exception.js';
import { SecurityConfigurationError } from '../../src/errors/security-configuration.error.js';
import { EncoderFactory } from '../../src/passwords/encoder-factory.js';
import { InMemoryUserProvider } from '../../src/users/in-memory-user-provider.js';
import { JsonUserProvider } from '../../src/users/json-user-provider.js';
import { User } from '../../src/users/user.js';

const folder = mkdtempSync(join(tmpdir(), 'users-'));
const path = join(folder, 'users.json');
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => void jest.restoreAllMocks());

function fromFile(content: string | Buffer) {
  writeFileSync(path, content);
  return new JsonUserProvider(path);
}

function errorOf(action: () => unknown): Error {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Expected an error.');
}

describe.each([
  ['file', fromFile],
  ['memory', (json: string) => new InMemoryUserProvider(JSON.parse(json))],
])('users from a %s', (_, create) => {
  it('have their fields, ROLE_USER by default, and no hash in their JSON', () => {
    const users = create(
      '{"a":"H","b":{"password":"H","salt":"S","roles":[],"id":7,"enabled":false,"locale":"de"}}',
    );
    const [a, b] = ['a', 'b'].map((name) => users.loadUserByUsername(name));
    expect([a instanceof User, a.password, b.salt]).toEqual([true, 'H', 'S']);
    expect({ ...a }).toStrictEqual({ username: 'a', roles: ['ROLE_USER'] });
    expect(JSON.parse(JSON.stringify(b))).toEqual({
      username: 'b',
      roles: [],
      id: 7,
      enabled: false,
      locale: 'de',
    });
    expect([users.supportsClass(User), users.supportsClass(Object)]).toEqual([true, false]);
  });

  it.each(['__proto__', 'constructor', 'toString'])('can be named %s', (name) => {
    expect(create(`{"${name}":"H"}`).loadUserByUsername(name).password).toBe('H');
    expect(() => create('{}').loadUserByUsername(name)).toThrow(UsernameNotFoundException);
  });

  it("do not keep one request's changes", () => {
    const users = create('{"a":{"password":"H","profile":{"tags":[]}}}');
    const first: any = users.loadUserByUsername('a');
    first.roles.push('ROLE_ADMIN');
    first.profile.tags.push('x');
    first.password = null;
    const next: any = users.loadUserByUsername('a');
    expect([next.roles, next.profile.tags, next.password]).toEqual([['ROLE_USER'], [], 'H']);
  });

  it.each([
    ['["SECRET"]', /expected an object of users/],
    ['{"a":["SECRET"]}', /user "a": expected a hash/],
    ['{"":"SECRET"}', /user "": a name must/],
    ['{"a":{"password":["SECRET"]}}', /user "a"\.password: expected the hash/],
    ['{"a":{"roles":"SECRET"}}', /user "a"\.roles: expected a list/],
    ['{"a":{"enabled":"false"}}', /user "a"\.enabled: expected true or false/],
    ['{"a":{"id":9007199254740993}}', /user "a"\.id: expected a string/],
    ['{"a":{"username":"b"}}', /user "a"\.username: differs/],
    ['{"a":{"enable":false}}', /"enable"\. Did you mean 'enabled'/],
    ['{"a":{"disabled":true}}', /Did you mean 'enabled'/],
    ['{"a":{"role":[]}}', /Did you mean 'roles'/],
    ['{"a":{"lokced":true}}', /Did you mean 'locked'/],
    ['{"a":{"password_hash":"SECRET"}}', /Did you mean 'password'/],
    ['{"a":{"__proto__":{"enabled":true}}}', /"__proto__" is reserved/],
  ])('stop the start when they are %s', (json, message) => {
    const error = errorOf(() => create(json));
    expect(error).toBeInstanceOf(SecurityConfigurationError);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('SECRET');
  });
});

describe('a users file', () => {
  const text = '{\r\n  "zoë😀": "H"\r\n}\r\n';
  const le = (content: string) => Buffer.from(content, 'utf16le');

  it.each([
    ['UTF-8 with a BOM', `\ufeff${text}`],
    ['UTF-16LE', le(text)],
    ['UTF-16LE with a BOM', le(`\ufeff${text}`)],
    ['UTF-16BE', le(text).swap16()],
    ['UTF-16BE with a BOM', le(`\ufeff${text}`).swap16()],
  ])('reads the same in %s', (_, content) => {
    expect(fromFile(content).loadUserByUsername('zoë😀').password).toBe('H');
  });

  it.each([
    [Buffer.from('{\n"zoë":"SECRET"}', 'latin1'), ':2:4: not valid UTF-8'],
    ['{\r\n"a":"SECRET",\r\n}', ':3:1: not valid JSON'],
    ['{"a":SECRET}', ':1:6: not valid JSON'],
    ['{"a":"SECRET"', ':1:14: not valid JSON'],
    ['{"a":"SECRET",\n"\\u0061":"SECRET"}', ':2:1: "a" appears twice'],
    ['{"a":{"enabled":false,\n"enabled":true}}', ':2:1: "enabled" appears twice'],
    ['', ': the file is empty'],
  ])('names file and place, and no hash, when broken (%#)', (content, message) => {
    const error = errorOf(() => fromFile(content));
    expect(error).toBeInstanceOf(SecurityConfigurationError);
    expect(error.message).toContain(path + message);
    expect(error.message).not.toContain('SECRET');
  });

  it('stops the start when it is missing or a directory', () => {
    expect(() => new JsonUserProvider(`${path}.gone`)).toThrow(/users\.json\.gone: .*not exist/);
    expect(() => new JsonUserProvider(folder)).toThrow('is a directory');
  });

  it('shows an edit of the same size at the next lookup', () => {
    const users = fromFile('{"a":"0"}');
    for (let round = 1; round < 10; round++) {
      writeFileSync(path, `{"a":"${round}"}`);
      expect(users.loadUserByUsername('a').password).toBe(`${round}`);
    }
  });

  it('shows an edit of a file that had long been unchanged', () => {
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
    const users = fromFile('{"a":"H"}');
    writeFileSync(path, '{}');
    expect(() => users.loadUserByUsername('a')).toThrow(UsernameNotFoundException);
  });

  it.each([
    ['broken', () => writeFileSync(path, '{')],
    ['missing', () => rmSync(path)],
  ])('is a server error while %s, and recovers by itself', (_, damage) => {
    const users = fromFile('{"a":"H"}');
    damage();
    for (const name of ['a', 'a', 'unknown']) {
      const error = errorOf(() => users.loadUserByUsername(name));
      expect([error.constructor, error.message]).toEqual([Error, expect.stringContaining(path)]);
    }
    writeFileSync(path, '{"a":"new"}');
    expect(users.loadUserByUsername('a').password).toBe('new');
  });

  it('works as the manual shows it', async () => {
    const manual = readFileSync(new URL('../../docs/passwords.md', import.meta.url), 'utf8');
    const users = fromFile(/```json\n(.*?)```/s.exec(manual)[1]);
    const bob = await new EncoderFactory().verifyCredentials(users, 'bob', 'example');
    expect(bob).toMatchObject({ roles: ['ROLE_ADMIN'], email: 'bob@example.com' });
  });
});
