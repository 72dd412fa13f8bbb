import { Controller, Get, Inject, Post, Req } from '@nestjs/common';
import {
  anyOf,
  apiKey,
  ApiKeys,
  CurrentToken,
  type FirewallOptions,
  IsGranted,
  Security,
  SecurityEvents,
} from 'nestjs-firewall';
import { SecurityTestingModule } from 'nestjs-firewall/testing';
import { hookedStore } from '../accounts/helpers.js';
import { type AppSetup, type Platform, startApp } from '../support/app.js';
import { Accounts, AdminController, security } from '../support/fixtures.js';

@Controller('admin')
class ScopedController {
  constructor(@Inject(Security) private readonly security: Security) {}

  @Get('token')
  token(@CurrentToken() { scopes, credentials }: any) {
    return { scopes, credentials };
  }

  @Get('read')
  @IsGranted('SCOPE_read')
  read() {}

  @Get('write')
  @IsGranted('SCOPE_write')
  write() {}

  @Get('either')
  @IsGranted(anyOf('SCOPE_write', 'SCOPE_delete'))
  either() {}

  @Get('root')
  @IsGranted('ROLE_ADMIN')
  root() {}

  @Get('checked')
  checked(@Req() request: any) {
    return this.security.denyUnlessGranted(request, 'SCOPE_write');
  }

  @Post('profile')
  profile(@Req() request: any) {
    return this.security.login(request, request.user);
  }
}

export const keyed = (key: string) => ({ 'x-api-key': key });
export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** An app whose firewall takes API keys, unless `firewall` lists other mechanisms. */
export async function apiApp(
  platform: Platform,
  firewall: FirewallOptions = {},
  options: Record<string, any> = {},
  setup: AppSetup = {},
) {
  const accounts: Accounts = options.accounts ?? new Accounts();
  const store = hookedStore();
  const app = await startApp(platform, {
    security: security(
      { authenticators: [apiKey()], ...firewall },
      { ...options, accounts, store },
    ),
    imports: [SecurityTestingModule],
    controllers: [AdminController, ScopedController],
    ...setup,
  });
  const events: any[] = [];
  app.app.get(SecurityEvents).subscribe((it) => events.push(it));
  const keys = app.app.get(ApiKeys);
  return {
    ...app,
    accounts,
    store,
    events,
    keys,
    get: (path: string, headers: object = {}) =>
      app.http.get(`/admin/${path}`).set(headers as Record<string, string>),
    /** The headers of a new key. */
    issue: async (name = 'alice', fields = {}) => keyed((await keys.create(name, fields)).key),
  };
}
