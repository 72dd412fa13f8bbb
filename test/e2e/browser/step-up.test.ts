import { totp } from 'nestjs-firewall/totp';
import { accountsApp, pass } from '../../accounts/helpers.js';
import { code, enrol, MINUTE, SensitiveController } from '../../step-up/helpers.js';
import { PLATFORMS } from '../../support/app.js';
import { openPage, press, submitLogin } from '../../support/browser.js';

describe.each(PLATFORMS)('step-up in a browser, on %s', (platform) => {
  async function visit() {
    const controllers = [SensitiveController];
    const app = await accountsApp(platform, { secondFactor: totp() }, {}, { controllers });
    const page = await openPage(app.url);
    await page.goto('/admin/form?id=7');
    await submitLogin(page, 'alice', 'alice-secret');
    return { ...app, page };
  }

  it('asks for the password again, and comes back to the form', async () => {
    const { page, url } = await visit();
    pass(6 * MINUTE);
    await press(page, 'Delete');
    expect(page.url()).toBe(`${url}/login`);
    await submitLogin(page, 'alice', 'alice-secret');
    expect(page.url()).toBe(`${url}/admin/form?id=7`);
    expect(await (await press(page, 'Delete')).json()).toEqual({ deleted: true });
  });

  it('forbids a user without a second factor, and asks for it once they have one', async () => {
    const { page, accounts } = await visit();
    expect((await page.goto('/admin/mfa')).status()).toBe(403);
    enrol(accounts);
    await page.goto('/admin/mfa');
    await submitLogin(page, 'alice', 'alice-secret');
    await page.getByLabel('Code').fill(code());
    expect(await (await press(page, 'Continue')).json()).toEqual({ mfa: true });
  });
});
