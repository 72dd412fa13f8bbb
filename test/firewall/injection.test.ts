import { Controller, Get, Inject, Injectable, Module } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { SecurityModule, simplePreauth, User } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { key, KeyAuthenticator, keyLogin } from '../support/authenticators.js';
import { Accounts, AdminController, security } from '../support/fixtures.js';

@Module({ providers: [{ provide: Accounts, useValue: new Accounts() }], exports: [Accounts] })
class AccountsModule {}

@Injectable()
class Both extends KeyAuthenticator {
  static made = 0;
  constructor(@Inject(Accounts) private readonly accounts: Accounts) {
    super();
    Both.made++;
  }
  loadUserByUsername(name: string) {
    return this.accounts.loadUserByUsername(name);
  }
}

const options = () =>
  security({ authenticators: [simplePreauth({ authenticator: Both })] }, { accounts: Both });

describe.each(PLATFORMS)('injection on %s', (platform) => {
  beforeEach(() => {
    Both.made = 0;
  });

  it.each([
    ['forRoot', () => SecurityModule.forRoot({ ...options(), imports: [AccountsModule] })],
    [
      'forRootAsync',
      () => SecurityModule.forRootAsync({ imports: [AccountsModule], useFactory: options }),
    ],
    [
      'forRootAsync with extraProviders',
      () =>
        SecurityModule.forRootAsync({
          imports: [AccountsModule],
          useFactory: async () => options(),
          extraProviders: [Both],
        }),
    ],
  ])('makes one instance of a class named twice, by %s', async (_name, module) => {
    const { http } = await startApp(platform, {
      imports: [module()],
      controllers: [AdminController],
    });
    await http.get('/admin/me').set(key()).expect(200);
    expect(Both.made).toBe(1);
  });

  it('honours overrideProvider', async () => {
    const fake = new Both(new Accounts({ bob: {} }));
    const { app, me } = await adminApp(
      platform,
      {},
      {},
      {
        security: { ...options(), imports: [AccountsModule] },
        override: (builder) => builder.overrideProvider(Both).useValue(fake),
      },
    );
    expect(app.get(Both)).toBe(fake);
    await me(key('bob')).expect(200);
  });

  it('borrows a provider with useExisting', async () => {
    const { me, session } = await adminApp(
      platform,
      {},
      { providers: { db: { useExisting: Accounts } } },
      { imports: [AccountsModule] },
    );
    await me(await session()).expect(200);
  });

  it('resolves a request-scoped class per request, and controllers stay single', async () => {
    let controllers = 0;
    @Injectable()
    class Tenant {
      constructor(@Inject(REQUEST) private readonly request: any) {}
      loadUserByUsername(name: string) {
        return new User(`${name}@${this.request.headers['x-tenant']}`);
      }
    }
    @Controller()
    class Counted {
      constructor() {
        controllers++;
      }
      @Get('admin/count') count() {
        return { controllers };
      }
    }
    const { http, me } = await adminApp(
      platform,
      { authenticators: [keyLogin()] },
      { accounts: Tenant },
      { controllers: [Counted] },
    );
    await Promise.all(
      ['a', 'b', 'c'].map((it) =>
        me({ ...key(), 'x-tenant': it }).expect(200, { username: `alice@${it}` }),
      ),
    );
    await http.get('/admin/count').set(key()).expect(200, { controllers: 1 });
  });
});
