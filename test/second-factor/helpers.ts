import { jest } from '@jest/globals';
import { createHmac } from 'node:crypto';
import { Body, Controller, Get, Inject, Post, Req } from '@nestjs/common';
import {
  type FirewallOptions,
  formLogin,
  IsGranted,
  jsonLogin,
  Public,
  Security,
  SecurityEvents,
  Sessions,
} from 'nestjs-firewall';
import { Totp, totp } from 'nestjs-firewall/totp';
import { Secret } from 'otpauth';
import { hookedStore } from '../accounts/helpers.js';
import { type Platform, startApp } from '../support/app.js';
import { Accounts, AdminController, cookiesOf, security } from '../support/fixtures.js';

export const SECRET = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
export const START = 1_700_000_010_000;
export const JWT_SECRET = 'a-secret-of-thirty-two-bytes-0001';

export const setClock = (now: number) => void jest.spyOn(Date, 'now').mockReturnValue(now);
export const wait = (seconds: number) => setClock(Date.now() + seconds * 1000);

beforeEach(() => setClock(START));

/** What an authenticator app shows, `steps` from now. Worked out without the library under test. */
export function codeOf(steps = 0, secret = SECRET) {
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 30_000) + steps));
  const mac = createHmac('sha1', Secret.fromBase32(secret).bytes).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

export const credentials = (username = 'alice') => ({ username, password: `${username}-secret` });

@Controller('admin')
class StepController {
  constructor(
    @Inject(Security) private readonly security: Security,
    @Inject(Accounts) private readonly accounts: Accounts,
  ) {}

  @Get('mfa')
  @IsGranted('IS_AUTHENTICATED_MFA')
  mfa() {}

  @Post('update')
  update(@Req() request: any) {
    return this.security.login(request, request.user);
  }

  @Post('enter')
  @Public()
  enter(@Req() request: object, @Body() { username, rememberMe }: any) {
    const user = { ...this.accounts.users.get(username), totpSecret: undefined };
    return this.security.login(request, user, { rememberMe });
  }
}

/** Alice has a second factor, and Bob has none. */
export async function stepApp(
  platform: Platform,
  firewall: FirewallOptions = {},
  { controllers = [], firewalls, ...options }: Record<string, any> = {},
) {
  const accounts: Accounts =
    options.accounts ?? new Accounts({ alice: { id: 1, totpSecret: SECRET }, bob: { id: 2 } });
  const store: ReturnType<typeof hookedStore> = options.store ?? hookedStore();
  const authenticators = [formLogin(), jsonLogin({ checkPath: '/json' })];
  const config = security(
    { authenticators, secondFactor: totp(), ...firewall },
    { ...options, accounts, store },
  );
  const started = await startApp(platform, {
    security: { ...config, firewalls: { ...config.firewalls, ...firewalls } },
    controllers: [AdminController, StepController, ...controllers],
    providers: [{ provide: Accounts, useValue: accounts }],
    trustProxy: true,
  });
  const { app, http } = started;
  const events: any[] = [];
  app.get(SecurityEvents).subscribe((it) => events.push(it));
  const begin = async (name = 'alice', path = '/json') =>
    cookiesOf(
      await http
        .post(path)
        .send(credentials(name))
        .expect(401, /second_factor_path/),
    );
  const send = (pending: Record<string, string>, code: unknown = codeOf()) =>
    http.post('/login_code').set(pending).send({ code });
  return {
    ...started,
    accounts,
    store,
    events,
    begin,
    send,
    totp: app.get(Totp),
    sessions: app.get(Sessions),
    /** The status of a whole new login with this code. */
    attempt: async (code: string, name = 'alice') => (await send(await begin(name), code)).status,
    get: (path: string, headers: Record<string, string>) => http.get(`/admin/${path}`).set(headers),
  };
}
