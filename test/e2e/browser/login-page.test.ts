import { Controller, Get, Header, Query } from '@nestjs/common';
import helmet from 'helmet';
import { PLATFORMS, startApp } from '../../support/app.js';
import { openPage, press, submitLogin } from '../../support/browser.js';
import { AdminController, security } from '../../support/fixtures.js';

@Controller()
class FormController {
  @Get('form')
  @Header('content-type', 'text/html')
  form(@Query('action') action: string) {
    return `<form method="post" action="${action}">
      <input name="_username" value="root"><input name="_password" value="root-secret">
      <button>Send</button></form>`;
  }
}

describe.each(PLATFORMS)('the built-in login page behind helmet, on %s', (platform) => {
  async function visit() {
    const { url } = await startApp(platform, {
      security: security(),
      controllers: [AdminController, FormController],
      configure: (app) => app.use(helmet()),
    });
    const page = await openPage(url);
    await page.goto('/admin/me');
    expect(page.url()).toBe(`${url}/login`);
    const post = async (from: string, path: string) => {
      await page.goto(`${from}/form?action=${url}${path}`);
      return press(page, 'Send');
    };
    return { url, page, post };
  }

  it('is styled, although helmet sets a policy of its own', async () => {
    const { page } = await visit();
    expect((await page.reload()).headers()['x-content-type-options']).toBe('nosniff');
    const width = await page.evaluate('getComputedStyle(document.querySelector("main")).maxWidth');
    expect(width).not.toBe('none');
  });

  it('shows a failed login, then logs in and out', async () => {
    const { url, page, post } = await visit();
    await submitLogin(page, 'alice', 'wrong');
    expect(await page.getByRole('alert').innerText()).toBe('Invalid credentials.');
    expect(await page.getByLabel('Username').inputValue()).toBe('alice');

    const response = await submitLogin(page, 'alice', 'alice-secret');
    expect(page.url()).toBe(`${url}/admin/me`);
    expect(await response.json()).toEqual({ username: 'alice' });

    await post(url, '/logout');
    await page.goto('/admin/me');
    expect(page.url()).toBe(`${url}/login`);
  });

  // Another port is the same site, so SameSite=Lax lets the cookie through: only the check helps.
  it('refuses a form that a page on another port posts', async () => {
    const other = await startApp(platform, { controllers: [FormController] });
    const { url, page, post } = await visit();
    await submitLogin(page, 'alice', 'alice-secret');
    for (const path of ['/admin/save', '/logout', '/login_check']) {
      expect([path, (await post(other.url, path)).status()]).toEqual([path, 403]);
    }
    expect(await (await post(url, '/admin/save')).json()).toEqual({ username: 'alice' });
  });
});
