import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

function findChromium(): string {
  const path =
    process.env.CHROMIUM_PATH ||
    (process.env.PATH ?? '')
      .split(delimiter)
      .flatMap((directory) => NAMES.map((name) => join(directory, name)))
      .find((it) => existsSync(it));
  if (!path) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_PATH.');
  return path;
}

let browser: Browser | undefined;

afterEach(async () => {
  for (const context of browser?.contexts() ?? []) await context.close();
});

afterAll(() => browser?.close());

/** A tab of headless Chromium, with cookies of its own. It is closed after the test. */
export async function openPage(baseURL: string, options: BrowserContextOptions = {}) {
  browser ??= await chromium.launch({ executablePath: findChromium(), args: ['--disable-quic'] });
  const context = await browser.newContext({ baseURL, ...options });
  context.setDefaultTimeout(20_000);
  return context.newPage();
}

/** Presses a button, and gives the response of the page that it leads to once that has loaded. */
export async function press(page: Page, name: string) {
  const [response] = await Promise.all([
    page.waitForNavigation(),
    page.getByRole('button', { name, exact: true }).click(),
  ]);
  return response;
}

/** Fills in a login form by its labels, and sends it. */
export async function submitLogin(page: Page, username: string, password: string) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  return press(page, 'Log in');
}
