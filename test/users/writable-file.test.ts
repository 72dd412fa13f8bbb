import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JsonUserProvider, User } from 'nestjs-firewall';
import { replaceFile } from '../../src/users/replace-file.js';

let directory: string;
let file: string;
beforeEach(() => {
  directory = fs.mkdtempSync(join(tmpdir(), 'writable-'));
  file = join(directory, 'users.json');
});
afterEach(() => fs.rmSync(directory, { recursive: true }));

const upgrade = (name: string, path = file) =>
  new JsonUserProvider(path, { writable: true }).upgradePassword(new User(name, 'old'), '$&new');

it.each<[string, (text: string) => Buffer]>([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a BOM', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', (text) => Buffer.from(text, 'utf16le').swap16()],
])('changes only the hash and salt in %s, and keeps mode and link', async (_, encode) => {
  const content = (salt: string, hash: string) =>
    encode(
      `{\r\n\t"🔑" : "old",\r\n\t"zo\\u00eb": {"salt":${salt},  "n": 1.0, "password":"${hash}"} }`,
    );
  fs.writeFileSync(file, content('"s"', 'old'));
  fs.chmodSync(file, 0o640);
  const link = join(directory, 'link.json');
  fs.symlinkSync(file, link);
  await upgrade('zoë', link);
  expect(fs.readFileSync(file)).toEqual(content('null', '$&new'));
  expect(fs.statSync(file).mode & 0o777).toBe(0o640);
  expect(fs.lstatSync(link).isSymbolicLink()).toBe(true);
  expect(fs.readdirSync(directory).sort()).toEqual(['link.json', 'users.json']);
});

it('loses none of many parallel upgrades', async () => {
  const names = Array.from({ length: 20 }, (_, index) => `${index}`);
  fs.writeFileSync(file, JSON.stringify(Object.fromEntries(names.map((it) => [it, 'old']))));
  await Promise.all(names.map((it) => upgrade(it)));
  expect(Object.values(JSON.parse(fs.readFileSync(file, 'utf8')))).toEqual(Array(20).fill('$&new'));
});

it('keeps an edit that is saved during the write', async () => {
  fs.writeFileSync(file, 'first');
  await replaceFile(file, (bytes) => {
    if (bytes.toString() === 'first') fs.writeFileSync(file, 'edited');
    return Buffer.from(`${bytes.toString()}+`);
  });
  expect(fs.readFileSync(file, 'utf8')).toBe('edited+');
});

it('respects the lock of another process, unless it is stale', async () => {
  fs.writeFileSync(file, '{"ann":"old"}');
  fs.writeFileSync(`${file}.lock`, '');
  await expect(upgrade('ann')).rejects.toThrow('lock is held');
  fs.utimesSync(`${file}.lock`, 0, 0);
  await upgrade('ann');
  expect(fs.readFileSync(file, 'utf8')).toBe('{"ann":"$&new"}');
});

it('writes nothing for a changed password, a removed user, or without leave', async () => {
  fs.writeFileSync(file, '{"ann":"changed"}');
  await upgrade('ann');
  await upgrade('bob');
  const readOnly = new JsonUserProvider(file);
  await expect(readOnly.upgradePassword(new User('ann', 'changed'), 'new')).rejects.toThrow(
    'writable: true',
  );
  expect(fs.readFileSync(file, 'utf8')).toBe('{"ann":"changed"}');
  expect(() => new JsonUserProvider(file, { writeable: true } as any)).toThrow(
    "Did you mean 'writable'",
  );
});
