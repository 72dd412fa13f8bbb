import { hash as digest } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import {
  EncoderFactory,
  formLogin,
  httpBasic,
  simpleForm,
  UsernamePasswordToken,
} from 'nestjs-firewall';
import { Argon2Scheme } from '../../src/passwords/schemes/argon2.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { formAuthenticator, hanging } from '../support/authenticators.js';
import { Accounts, AdminController, basic, logIn, security } from '../support/fixtures.js';

const OLD = digest('md5', 'alice-secret');
const CHANGED = digest('md5', 'changed');
const MODERN = /^\$argon2id\$/;

class Upgrading extends Accounts {
  calls = 0;

  constructor(fields = {}) {
    super({ alice: { password: OLD, ...fields } });
  }

  get hash() {
    return this.users.get('alice').password;
  }

  async upgradePassword(user: any, password: string) {
    this.calls++;
    this.change(user.username, { password, salt: null });
  }
}

const directory = mkdtempSync(join(tmpdir(), 'upgrade-'));
afterAll(() => rmSync(directory, { recursive: true }));
afterEach(() => void jest.restoreAllMocks());

describe.each(PLATFORMS)('upgrading hashes on %s', (platform) => {
  async function start(accounts: object, firewall = {}, options = {}) {
    const app = await startApp(platform, {
      controllers: [AdminController],
      security: security(
        { loginThrottling: false, authenticators: [formLogin(), httpBasic()], ...firewall },
        {
          accounts,
          encoders: [
            {
              algorithm: 'argon2id',
              migrateFrom: [{ algorithm: 'md5', iterations: 0, encodeAsBase64: false }],
            },
          ],
          ...options,
        },
      ),
    });
    /** The status of the request that follows a login. */
    const visit = async () => {
      const browser = app.browser();
      await logIn(browser).expect(302);
      return (await browser.get('/admin/me')).status;
    };
    return { ...app, visit };
  }

  it('upgrades once, after a good login only, and keeps the session', async () => {
    const accounts = new Upgrading({ password: digest('md5', 'alice-secret{s}'), salt: 's' });
    const { visit, http } = await start(accounts);
    await logIn(http, 'alice', 'wrong');
    expect(accounts.calls).toBe(0);
    expect([await visit(), await visit(), accounts.calls]).toEqual([200, 200, 1]);
    expect(accounts.hash).toMatch(MODERN);
  });

  it('upgrades for a custom authenticator', async () => {
    const accounts = new Upgrading();
    const authenticator = formAuthenticator(async (token, users, firewall) => {
      const user = await app
        .get(EncoderFactory)
        .verifyCredentials(users, token.username, token.credentials);
      return new UsernamePasswordToken(user, null, firewall, user.roles);
    });
    const { app, visit } = await start(accounts, {
      authenticators: [simpleForm({ authenticator })],
    });
    expect([await visit(), accounts.calls]).toEqual([200, 1]);
  });

  it('writes once for parallel logins, and keeps every session', async () => {
    const accounts = new Upgrading();
    const { visit } = await start(accounts);
    expect(await Promise.all(Array.from({ length: 12 }, visit))).toEqual(Array(12).fill(200));
    expect(accounts.calls).toBe(1);
  });

  it('keeps the session when the provider changes its user in place', async () => {
    const accounts = new Upgrading();
    accounts.upgradePassword = async (user, password) => void Object.assign(user, { password });
    expect(await (await start(accounts)).visit()).toBe(200);
    expect(accounts.hash).toMatch(MODERN);
  });

  it('logs in when the upgrade fails, and logs no hash', async () => {
    const accounts = new Upgrading();
    accounts.upgradePassword = (user, hash) =>
      Promise.reject(new Error(`read-only: ${user.password} ${hash} ${hash.slice(0, 60)}`));
    const { visit, logs } = await start(accounts);
    expect(await visit()).toBe(200);
    expect(logs).toContainEqual(
      expect.stringContaining(
        '"alice" could not be upgraded: read-only: [hidden] [hidden] [hidden]',
      ),
    );
  });

  it.each([false, true])('logs in when the upgrade hangs (after writing: %s)', async (writes) => {
    const accounts = new Upgrading();
    accounts.upgradePassword = (_user, password) => {
      if (writes) accounts.change('alice', { password });
      return hanging();
    };
    const { visit, logs } = await start(accounts);
    expect(await visit()).toBe(200);
    expect(logs).toContainEqual(expect.stringContaining('upgradePassword did not answer'));
  });

  it.each(['copied', 'in place'])(
    'keeps a password changed meanwhile (%s), with no session',
    async (how) => {
      const accounts = new Upgrading();
      const { visit } = await start(accounts);
      const { hash } = Argon2Scheme.prototype;
      jest.spyOn(Argon2Scheme.prototype, 'hash').mockImplementation(function (raw) {
        if (how === 'copied') accounts.change('alice', { password: CHANGED });
        else accounts.users.get('alice').password = CHANGED;
        return hash.call(this, raw);
      });
      expect([await visit(), accounts.calls, accounts.hash]).toEqual([401, 0, CHANGED]);
    },
  );

  it.each([
    { enabled: 0 },
    { locked: true },
    { accountExpired: true },
    { credentialsExpired: true },
  ])('leaves an account with %j alone', async (status) => {
    const accounts = new Upgrading(status);
    expect([await (await start(accounts)).visit(), accounts.calls]).toEqual([401, 0]);
  });

  it.each([true, undefined])(
    'asks only the member of a chain that gave the user (writable: %s)',
    async (writable) => {
      const file = join(directory, 'users.json');
      writeFileSync(file, JSON.stringify({ alice: OLD }));
      const other = new Upgrading();
      const providers = { all: { chain: ['json', 'other'] }, json: { file, writable }, other };
      const { visit } = await start(other, { provider: 'all' }, { providers });
      const hash = jest.spyOn(Argon2Scheme.prototype, 'hash');
      expect([await visit(), other.calls]).toEqual([200, 0]);
      expect(JSON.parse(readFileSync(file, 'utf8')).alice).toMatch(writable ? MODERN : OLD);
      expect(hash).toHaveBeenCalledTimes(writable ? 1 : 0);
    },
  );

  it('tells the client nothing of the cause', async () => {
    const { http } = await start(new Upgrading());
    const wrong = await http.get('/admin/me').set(basic('alice', 'x')).expect(401);
    await http.get('/admin/me').set(basic('eve', 'x')).expect(401, wrong.text);
  });
});
