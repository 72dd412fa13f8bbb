import helmet from 'helmet';
import { Totp, totp } from 'nestjs-firewall/totp';
import { TOTP } from 'otpauth';
import { PLATFORMS, startApp } from '../../support/app.js';
import { openPage, press, submitLogin } from '../../support/browser.js';
import { Accounts, AdminController, security } from '../../support/fixtures.js';

const secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';

describe.each(PLATFORMS)('the built-in code page behind helmet, on %s', (platform) => {
  async function reachCodePage() {
    const accounts = new Accounts({ alice: { totpSecret: secret } });
    const { app, url } = await startApp(platform, {
      security: security({ secondFactor: totp() }, { accounts }),
      controllers: [AdminController],
      configure: (app) => app.use(helmet()),
    });
    const page = await openPage(url);
    await page.goto('/admin/me?tab=1');
    await submitLogin(page, 'alice', 'alice-secret');
    expect(page.url()).toBe(`${url}/login_code`);
    const enter = async (code: string) => {
      await page.getByLabel('Code').fill(code);
      return press(page, 'Continue');
    };
    return { app, url, page, enter };
  }

  it('keeps the user out until the right code, then returns to the page they logged in for', async () => {
    const { url, page, enter } = await reachCodePage();
    await page.goto('/admin/me?tab=2');
    expect(page.url()).toBe(`${url}/login_code`);
    await enter('12345');
    expect(await page.getByRole('alert').innerText()).toBe('Invalid code.');

    const response = await enter(new TOTP({ secret }).generate().replace(/^.../, '$& '));
    expect(page.url()).toBe(`${url}/admin/me?tab=1`);
    expect(await response.json()).toEqual({ username: 'alice' });
    expect((await page.context().cookies()).map(({ name }) => name)).toEqual(['session_main']);
  });

  it('lets the user start again, and takes a recovery code', async () => {
    const { app, page, enter } = await reachCodePage();
    const [code] = await app.get(Totp).createRecoveryCodes('alice');
    await page.getByRole('link', { name: 'Start again' }).click();
    await submitLogin(page, 'alice', 'alice-secret');
    expect(await (await enter(code)).json()).toEqual({ username: 'alice' });
  });
});
