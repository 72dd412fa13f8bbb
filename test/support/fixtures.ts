import { Controller, Get, Post } from '@nestjs/common';
import {
  CurrentUser,
  type FirewallOptions,
  formLogin,
  Public,
  type SecurityOptions,
} from 'nestjs-firewall';

export const HTML = { accept: 'text/html' };

/** Users in a Map that a test can change. Each one's password is `<name>-secret`. */
export class Accounts {
  readonly users = new Map<string, any>();

  constructor(users: Record<string, object> = { alice: {}, root: { roles: ['ROLE_ADMIN'] } }) {
    for (const [username, fields] of Object.entries(users)) {
      this.users.set(username, {
        username,
        password: `${username}-secret`,
        roles: ['ROLE_USER'],
        ...fields,
      });
    }
  }

  change(username: string, fields: object) {
    this.users.set(username, { ...this.users.get(username), ...fields });
  }

  async loadUserByUsername(username: string) {
    return this.users.get(username) ?? null;
  }
}

@Controller('admin')
export class AdminController {
  @Get('me')
  me(@CurrentUser() user: any) {
    return { username: user.username };
  }

  @Post('save')
  save(@CurrentUser() user: any) {
    return { username: user.username };
  }

  @Get('status')
  @Public()
  status(@CurrentUser() user: any) {
    return { username: user?.username ?? null };
  }
}

/** One firewall, `main`, on `^/admin`, with a login form and plain-text passwords. */
export function security(
  firewall: FirewallOptions = {},
  options: Partial<SecurityOptions> & { accounts?: object } = {},
): SecurityOptions {
  const { accounts = new Accounts(), ...rest } = options;
  return {
    providers: { accounts: accounts as any },
    encoders: [{ algorithm: 'plaintext' }],
    firewalls: { main: { pattern: '^/admin', authenticators: [formLogin()], ...firewall } },
    ...rest,
  };
}

export function logIn(
  client: any,
  username = 'alice',
  password = `${username}-secret`,
  fields = {},
) {
  return client
    .post('/login_check')
    .type('form')
    .send({ _username: username, _password: password, ...fields });
}

export function basic(username = 'alice', password = `${username}-secret`) {
  return { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}` };
}

/** The cookies that a response sets, as a `Cookie` header. */
export function cookiesOf(response: { headers: any }) {
  const pairs = (response.headers['set-cookie'] ?? []).map((it: string) => it.split(';')[0]);
  return { cookie: pairs.filter((it: string) => !it.endsWith('=')).join('; ') };
}
