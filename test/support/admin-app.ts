import { Controller, Get } from '@nestjs/common';
import { CurrentToken, type FirewallOptions } from 'nestjs-firewall';
import { type AppSetup, type Platform, startApp } from './app.js';
import { Accounts, AdminController, cookiesOf, logIn, security } from './fixtures.js';

@Controller('admin')
class TokenController {
  @Get('token')
  token(@CurrentToken() { roles, credentials, attributes, providerKey }: any) {
    return { roles, credentials, attributes, providerKey };
  }
}

/** An app with the `main` firewall of `security()`, and short ways to log in and to ask who one is. */
export async function adminApp(
  platform: Platform,
  firewall: FirewallOptions = {},
  options: Parameters<typeof security>[1] = {},
  setup: AppSetup = {},
) {
  const accounts = (options.accounts ?? new Accounts()) as Accounts;
  const app = await startApp(platform, {
    security: security(firewall, { ...options, accounts }),
    ...setup,
    controllers: [AdminController, TokenController, ...(setup.controllers ?? [])],
  });
  return {
    ...app,
    accounts,
    me: (headers: Record<string, string> = {}) => app.http.get('/admin/me').set(headers),
    session: async (username?: string, password?: string) =>
      cookiesOf(await logIn(app.http, username, password).expect(302).expect('location', '/')),
  };
}
