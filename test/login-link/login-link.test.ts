import { Inject, Injectable, Module } from '@nestjs/common';
import { Redis } from 'ioredis';
import {
  formLogin,
  loginLink,
  type LoginLinkOptions,
  LoginLinks,
  SecurityModule,
} from 'nestjs-firewall';
import { redisStore } from 'nestjs-firewall/redis';
import { accountsApp, jar, pass, times } from '../accounts/helpers.js';
import { type Platform, PLATFORMS, startApp } from '../support/app.js';
import { AdminController, HTML, security } from '../support/fixtures.js';
import { describeWith, startServer, type StoreServer } from '../support/servers.js';

const MINUTE = 60_000;
const tokenOf = (link: string) => new URL(link, 'http://site.invalid').searchParams.get('token');
const click = (client: any, link: string) =>
  client.post('/login_link').type('form').send(link.split('?')[1]);

async function linkApp(platform: Platform, link?: LoginLinkOptions, options = {}, setup = {}) {
  const app = await accountsApp(platform, { authenticators: [loginLink(link)] }, options, setup);
  const links = app.app.get(LoginLinks);
  const logsIn = async (link: string) =>
    (await app.me(jar(await click(app.http, link)).all)).status === 200;
  return { ...app, links, logsIn };
}

describe.each(PLATFORMS)('loginLink on %s', (platform) => {
  it('logs in once, and tells the second visitor why not', async () => {
    const { links, browser, events } = await linkApp(platform);
    const link = await links.create('alice');
    expect(link).toMatch(/^\/login_link\?token=[\w-]{43}$/);
    const [first, second] = [browser(), browser()];
    await click(first, link).expect(302).expect('location', '/');
    await first.get('/admin/me').expect(200, { username: 'alice' });
    await click(second, link).expect(302).expect('location', '/login');
    await second.get('/login').expect(200, /expired or has been used[^]*open the link/);
    await second.get('/admin/me').expect(401);
    expect(events('login')).toMatchObject([{ username: 'alice', mechanism: 'loginLink' }]);
  });

  it('lets one of 20 concurrent clicks in', async () => {
    const { links, logsIn } = await linkApp(platform);
    const link = await links.create('alice');
    expect((await times(20, () => logsIn(link))).filter(Boolean)).toHaveLength(1);
  });

  it('refuses a click that another overtakes between its read and its spend', async () => {
    const { links, logsIn, store } = await linkApp(platform);
    const link = await links.create('alice');
    let other: boolean;
    store.during('delete ticket', async () => (other = await logsIn(link)));
    expect([await logsIn(link), other]).toEqual([false, true]);
  });

  it.each([
    [undefined, 10],
    ['1h', 60],
  ] as const)('with lifetime %s, ends after %d minutes', async (lifetime, minutes) => {
    const { links, logsIn } = await linkApp(platform, { lifetime });
    const [early, late] = await times(2, () => links.create('alice'));
    pass((minutes - 1) * MINUTE);
    expect(await logsIn(early)).toBe(true);
    pass(MINUTE + 100);
    expect(await logsIn(late)).toBe(false);
  });

  it.each<[string, (app: any) => unknown]>([
    ['a password change', (app) => app.accounts.change('alice', { password: 'new' })],
    ['disabling', (app) => app.accounts.change('alice', { enabled: false })],
    ['locking', (app) => app.accounts.change('alice', { locked: true })],
    ['deletion', (app) => app.accounts.users.delete('alice')],
    ['a new account of that name', (app) => app.accounts.change('alice', { id: 2 })],
    ['revokeAll', (app) => app.sessions.revokeAll('alice')],
  ])('is void after %s, for that user alone', async (_name, change) => {
    const app = await linkApp(platform);
    app.accounts.change('alice', { id: 1 });
    const [alice, root] = [await app.links.create('alice'), await app.links.create('root')];
    await change(app);
    expect([await app.logsIn(alice), await app.logsIn(root)]).toEqual([false, true]);
    expect(app.events('login')).toHaveLength(1);
  });

  it('logs in a user who has no password', async () => {
    const { links, logsIn, accounts } = await linkApp(platform);
    accounts.change('alice', { password: null });
    expect(await logsIn(await links.create('alice'))).toBe(true);
  });

  it('gives null, and stores nothing, for anyone who cannot log in', async () => {
    const { links, accounts, store } = await linkApp(platform);
    accounts.change('alice', { enabled: false });
    for (const name of ['alice', 'nobody', '', 'x'.repeat(321), undefined, { $ne: '' }]) {
      expect(await links.create(name as string)).toBeNull();
    }
    expect(store.written).toEqual([]);
  });

  it('touches neither the store nor a cookie on GET and HEAD', async () => {
    const { links, http, store, logsIn } = await linkApp(platform);
    const link = await links.create('alice');
    const calls: string[] = [];
    store.before = (call) => calls.push(call);
    for (const method of ['get', 'head'] as const) {
      const { headers } = await http[method](link).set(HTML).expect(200);
      expect(headers).toMatchObject({
        'cache-control': 'no-store',
        'referrer-policy': 'strict-origin',
        'content-security-policy': expect.stringContaining("frame-ancestors 'none'"),
      });
      expect(headers['set-cookie']).toBeUndefined();
    }
    expect(calls).toEqual([]);
    expect(await logsIn(link)).toBe(true);
  });

  it('keeps the query as text on the confirm page', async () => {
    const { http } = await linkApp(platform);
    const { text } = await http.get('/login_link').query({ token: '"><b>', _target_path: '"><i>' });
    expect(text).not.toMatch(/<[bi]>/);
    expect(text.match(/<input type="hidden" name="\w+" value="[^"<>]+">/g)).toHaveLength(2);
  });

  it('fails a login whose token is missing, malformed or a session id', async () => {
    const { http, links } = await linkApp(platform);
    const { session } = jar(await click(http, await links.create('alice')));
    const token = tokenOf(await links.create('alice'));
    for (const wrong of [undefined, '', 7, [token], { token }, session.cookie.split('=')[1]]) {
      await http
        .post('/login_link')
        .send({ token: wrong })
        .expect(302)
        .expect('location', '/login');
    }
  });

  it('keeps the token out of logs, events and the store', async () => {
    const app = await linkApp(platform, {}, { debug: true });
    const link = await app.links.create('alice');
    await app.http.get(link);
    await app.http.post(link).set('sec-fetch-site', 'cross-site').expect(403);
    await app.http.post(link).expect('location', '/');
    await app.http.post(link).expect('location', '/login');
    const events = ['login', 'login_failure', 'access_denied'].flatMap(app.events);
    expect(events).toHaveLength(3);
    expect(app.logs.join()).toContain('Refused POST /login_link');
    expect(JSON.stringify([app.logs, events, app.store.written])).not.toContain(tokenOf(link));
  });

  it("builds links and redirects from baseUrl alone, whatever a request's host", async () => {
    const baseUrl = 'https://Example.com/';
    const { http, links } = await linkApp(platform, { baseUrl }, {}, { trustProxy: true });
    const hosts = { host: 'other.invalid', 'x-forwarded-host': 'other.invalid' };
    const { text } = await http.get('/login_link?token=a').set(hosts).expect(200);
    expect(text).not.toContain('other.invalid');
    const link = await links.create('alice');
    expect(link).toMatch(/^https:\/\/example\.com\/login_link\?token=/);
    await click(http, link).set(hosts).expect('location', '/');
  });

  it('refuses a post from another origin, and keeps the link', async () => {
    const { http, links, logsIn } = await linkApp(platform);
    const link = await links.create('alice');
    await click(http, link).set('sec-fetch-site', 'cross-site').expect(403);
    await click(http, link).set('origin', 'https://other.invalid').expect(403);
    expect(await logsIn(link)).toBe(true);
  });

  it('ends at targetPath, else the page asked for, else the default, never off the site', async () => {
    const { http, links, browser } = await linkApp(platform, { defaultTargetPath: '/home' });
    const create = (targetPath?: string) => links.create('alice', { targetPath });
    await click(http, await create('/a?b=1&c=2')).expect('location', '/a?b=1&c=2');
    for (const target of ['//other.invalid', 'https://other.invalid', '/\\other.invalid']) {
      const link = await create(target);
      expect(link).not.toContain('other');
      await click(http, `${link}&_target_path=${target}`).expect('location', '/home');
    }
    const client = browser();
    await client.get('/admin/me').set(HTML).expect('location', '/login');
    await click(client, await create()).expect('location', '/admin/me');
  });

  it("shares formLogin's own login page, even if it is listed first", async () => {
    const authenticators = [loginLink(), formLogin({ loginPath: '/sign-in' })];
    const client = (await accountsApp(platform, { authenticators })).browser();
    await client.get('/admin/me').set(HTML).expect('location', '/sign-in');
    await click(client, '?token=old').expect('location', '/sign-in');
    await client.get('/sign-in').expect(200, /has been used[^]*_password/);
    await client.get('/login').expect(404);
  });

  it('answers 503 while the store is down, and keeps the link', async () => {
    const { http, links, store, logsIn } = await linkApp(platform);
    const link = await links.create('alice');
    store.during('delete ticket', () => Promise.reject(new Error('down')));
    await click(http, link).expect(503);
    expect(await logsIn(link)).toBe(true);
  });

  it('can be injected in another module, with forRootAsync', async () => {
    @Injectable()
    class Mailer {
      constructor(@Inject(LoginLinks) readonly links: LoginLinks) {}
    }
    @Module({ providers: [Mailer] })
    class MailModule {}
    const useFactory = async () => security({ authenticators: [loginLink()] });
    const { app, browser } = await startApp(platform, {
      imports: [MailModule, SecurityModule.forRootAsync({ useFactory })],
      controllers: [AdminController],
    });
    const client = browser();
    await click(client, await app.get(Mailer).links.create('alice'));
    await client.get('/admin/me').expect(200, { username: 'alice' });
  });

  it("asks which of two firewalls is meant, and refuses the other's link", async () => {
    const firewalls = {
      main: { pattern: '^/admin', authenticators: [loginLink()] },
      shop: { pattern: '^/shop', authenticators: [loginLink({ checkPath: '/shop/link' })] },
    };
    const { links, logsIn, http } = await linkApp(platform, {}, { firewalls });
    await expect(links.create('alice')).rejects.toThrow('Name one: { firewall }');
    await expect(links.create('alice', { firewall: 'shp' })).rejects.toThrow("mean 'shop'");
    const link = await links.create('alice', { firewall: 'shop' });
    expect(await logsIn(link)).toBe(false);
    await http.post(link).expect('location', '/');
  });
});

describe('a mistake with loginLink', () => {
  it.each(['example.com', 'https://a.test/b', 'https://a.test\\b', 'https://a.test:x'])(
    'such as baseUrl %s stops the start',
    (baseUrl) => expect(linkApp('express', { baseUrl })).rejects.toThrow(/baseUrl.*an origin/),
  );

  it('such as two on a firewall, or one on a stateless firewall, stops the start', async () => {
    const authenticators = [loginLink(), loginLink({ checkPath: '/other' })];
    await expect(accountsApp('express', { authenticators })).rejects.toThrow(/main.*takes one/);
    await expect(
      accountsApp('express', { stateless: true, authenticators: [loginLink()] }),
    ).rejects.toThrow(/stateless/);
  });

  it('such as a link without the mechanism is named', async () => {
    const { app } = await accountsApp('express');
    await expect(app.get(LoginLinks).create('alice')).rejects.toThrow('no firewall has loginLink');
  });
});

describeWith('redis', 'loginLink on two apps that share Redis', () => {
  let server: StoreServer;
  const clients: Redis[] = [];
  beforeAll(async () => void (server = await startServer('redis')));
  afterAll(() => (clients.forEach((it) => it.disconnect()), server?.stop()));

  it('lets one of 20 concurrent clicks in, and honours revokeAll from the other app', async () => {
    const apps = await times(2, (index) => {
      clients[index] = new Redis(server.url);
      return linkApp(PLATFORMS[index], {}, { store: redisStore(clients[index]) });
    });
    for (const { links } of apps) {
      const link = await links.create('alice');
      const outcomes = await times(20, (index) => apps[index % 2].logsIn(link));
      expect(outcomes.filter(Boolean)).toHaveLength(1);
    }
    const [used, revoked] = await times(2, () => apps[0].links.create('alice'));
    expect(await apps[1].logsIn(used)).toBe(true);
    await apps[1].sessions.revokeAll('alice');
    expect(await apps[0].logsIn(revoked)).toBe(false);
  });
});
