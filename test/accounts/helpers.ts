import { jest } from '@jest/globals';
import { Body, Controller, Get, Inject, Post, Req } from '@nestjs/common';
import {
  CurrentToken,
  type FirewallOptions,
  IsGranted,
  Public,
  memoryStore,
  Security,
  SecurityEvents,
  type SecurityStore,
  Sessions,
} from 'nestjs-firewall';
import { type AppSetup, type Platform, startApp } from '../support/app.js';
import { Accounts, AdminController, cookiesOf, logIn, security } from '../support/fixtures.js';

export const REMEMBER = { _remember_me: 'on' };
export const HOUR = 3_600_000;

afterEach(() => void jest.restoreAllMocks());

/** Moves the clock on, and lets it run from there. */
export function pass(milliseconds: number) {
  const moved = Date.now() + milliseconds - performance.now();
  jest.spyOn(Date, 'now').mockImplementation(() => Math.floor(moved + performance.now()));
}

type Hook = (call: string) => unknown;

/** A memory store that awaits `before` ahead of each call, named as in `add session`. */
export function hookedStore() {
  const inner: any = memoryStore();
  const store = {
    written: [] as string[],
    before: (() => undefined) as Hook,
    /** Runs `action` once, while the next such call waits. */
    during(wanted: string, action: () => unknown) {
      store.before = (call) => {
        if (call !== wanted) return undefined;
        store.before = () => undefined;
        return action();
      };
    },
  };
  const methods = ['get', 'add', 'replace', 'delete', 'list'].map((method) => [
    method,
    async (kind: string, ...rest: unknown[]) => {
      await store.before(`${method} ${kind}`);
      if (method === 'add' || method === 'replace') store.written.push(JSON.stringify(rest));
      return inner[method](kind, ...rest);
    },
  ]);
  return Object.assign(store, Object.fromEntries(methods) as SecurityStore);
}

@Controller('admin')
class AccountController {
  constructor(
    @Inject(Security) private readonly security: Security,
    @Inject(Accounts) private readonly accounts: Accounts,
  ) {}

  @Get('who')
  who(@CurrentToken() { username, impersonator }: any) {
    return { username, by: impersonator?.username ?? null };
  }

  @Get('fully')
  @IsGranted('IS_AUTHENTICATED_FULLY')
  fully() {}

  @Get('banner')
  @IsGranted('IS_IMPERSONATOR')
  banner() {}

  @Post('own-login')
  @Public()
  async ownLogin(@Req() request: any, @Body() { username }: any) {
    await this.security.login(request, this.accounts.users.get(username));
  }

  @Post('profile')
  async profile(@Req() request: any, @Body() fields: object) {
    const user = { ...request.user, ...fields };
    this.accounts.users.delete(request.user.username);
    this.accounts.users.set(user.username, user);
    await this.security.login(request, user);
  }
}

export async function accountsApp(
  platform: Platform,
  firewall: FirewallOptions = {},
  options: Record<string, any> = {},
  setup: AppSetup = {},
) {
  const accounts: Accounts = options.accounts ?? new Accounts();
  const store: ReturnType<typeof hookedStore> = options.store ?? hookedStore();
  const app = await startApp(platform, {
    security: security(firewall, { ...options, accounts, store }),
    controllers: [AdminController, AccountController],
    providers: [{ provide: Accounts, useValue: accounts }],
    ...setup,
  });
  const events: any[] = [];
  app.app.get(SecurityEvents).subscribe((it) => events.push(it));
  return {
    ...app,
    accounts,
    store,
    sessions: app.app.get(Sessions),
    events: (type: string) => events.filter((it) => it.type === type),
    me: (cookie: object) => app.http.get('/admin/me').set(cookie as Record<string, string>),
    login: async (name = 'alice', fields = {}) =>
      jar(await logIn(app.http, name, undefined, fields)),
  };
}

/** The cookies that a response sets, as headers: all, and each kind alone. */
export function jar(response: { headers: any }) {
  const all = cookiesOf(response);
  const only = (name: string) => ({
    cookie: all.cookie.split('; ').findLast((it: string) => it.startsWith(name)) ?? '',
  });
  return { all, session: only('session_'), remember: only('remember_') };
}

export function times<T>(count: number, make: (index: number) => T) {
  return Promise.all(Array.from({ length: count }, (_, index) => make(index)));
}
