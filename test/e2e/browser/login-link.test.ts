import helmet from 'helmet';
import { loginLink, LoginLinks } from 'nestjs-firewall';
import { PLATFORMS, startApp } from '../../support/app.js';
import { openPage, press } from '../../support/browser.js';
import { AdminController, security } from '../../support/fixtures.js';

it.each(PLATFORMS)(
  'a login link works once, and leaks into no Referer, on %s',
  async (platform) => {
    const referers: string[] = [];
    const { app, url } = await startApp(platform, {
      security: security({ authenticators: [loginLink()] }),
      controllers: [AdminController],
      configure(app) {
        app.use(helmet());
        app.getHttpServer().on('request', ({ headers }: any) => referers.push(headers.referer));
      },
    });
    const link = await app.get(LoginLinks).create('alice', { targetPath: '/admin/me?a=1&b=2' });
    const [scanner, page] = [await openPage(url), await openPage(url)];
    await scanner.goto(link);
    await page.goto(link);
    expect(await (await press(page, 'Log in')).json()).toEqual({ username: 'alice' });
    expect(page.url()).toBe(`${url}/admin/me?a=1&b=2`);

    await press(scanner, 'Log in');
    expect(await scanner.getByRole('alert').innerText()).toMatch(/has been used/);
    expect(referers).toContain(`${url}/`);
    expect(referers.join()).not.toContain('token');
  },
);
