import { setTimeout as sleep } from 'node:timers/promises';
import { formLogin, httpBasic, IsGranted, SecurityEvents } from 'nestjs-firewall';
import { config, map, mergeMap, share, shareReplay, tap } from 'rxjs';
import { route } from '../routing/helpers.js';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { throwing } from '../support/authenticators.js';
import { basic, logIn } from '../support/fixtures.js';

const fail = throwing(new Error('audit is down'));
const reject = async () => fail();

afterEach(() => {
  config.onUnhandledError = null;
});

describe.each(PLATFORMS)('SecurityEvents on %s', (platform) => {
  async function start() {
    const controllers = [route('admin/only', { on: [IsGranted('ROLE_ADMIN')] })];
    const app = await adminApp(
      platform,
      { authenticators: [formLogin(), httpBasic()] },
      {},
      { controllers },
    );
    return { ...app, events: app.app.get(SecurityEvents) };
  }

  it('reports failures, logins, denials and logouts, without secrets', async () => {
    const { http, events, session } = await start();
    const seen: any[] = [];
    const logouts: any[] = [];
    events.subscribe((it) => seen.push(it));
    events.on('logout').subscribe((it) => logouts.push(it));
    await logIn(http, 'alice', 'hunter2');
    const cookie = await session();
    await http.get('/admin/only?key=hunter3').set(cookie).expect(403);
    await http.post('/logout').set(cookie);
    await http.get('/admin/me').set(basic()).expect(200);
    const common = { firewall: 'main', ip: '127.0.0.1', username: 'alice' };
    expect(seen).toMatchObject([
      { ...common, type: 'login_failure', mechanism: 'formLogin', method: 'POST' },
      { ...common, type: 'login', interactive: true },
      {
        ...common,
        type: 'access_denied',
        path: '/admin/only',
        reason: expect.stringContaining('ROLE_ADMIN'),
      },
      { ...common, type: 'logout' },
      { ...common, type: 'login', mechanism: 'httpBasic', interactive: false },
    ]);
    expect(logouts).toEqual([seen[3]]);
    expect(JSON.stringify(seen)).not.toMatch(/hunter|-secret/);
  });

  it.each<[string, (events: SecurityEvents) => unknown, number]>([
    ['throws', (it) => it.subscribe(fail), 2],
    ['is an observer that throws', (it) => it.subscribe({ next: fail }), 2],
    ['rejects', (it) => it.subscribe(reject), 2],
    ['throws behind pipe()', (it) => it.on('login').pipe(map(String)).subscribe(fail), 2],
    ['throws behind share()', (it) => it.pipe(share()).subscribe(fail), 2],
    ['rejects behind shareReplay()', (it) => it.pipe(shareReplay(1)).subscribe(reject), 2],
    ['throws in an operator', (it) => it.pipe(tap(fail), share()).subscribe(), 1],
    ['rejects in an operator', (it) => it.pipe(mergeMap(reject)).subscribe(), 1],
  ])('logs a subscriber that %s, and goes on', async (_name, subscribe, failures) => {
    // RxJS calls this in place of the throw that would end the process.
    const crashes: unknown[] = [];
    config.onUnhandledError = (error) => crashes.push(error);
    const { events, me, logs } = await start();
    let heard = 0;
    subscribe(events);
    events.subscribe(() => heard++);
    await me(basic()).expect(200);
    await me(basic()).expect(200);
    await sleep(5);
    expect([heard, crashes]).toEqual([2, []]);
    expect(logs.filter((it) => it.includes('failed: audit is down'))).toHaveLength(failures);
  });
});
