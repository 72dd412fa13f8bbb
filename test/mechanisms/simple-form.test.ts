import { jest } from '@jest/globals';
import { AuthenticationException, simpleForm } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { formAuthenticator, throwing } from '../support/authenticators.js';
import { logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('simpleForm on %s', (platform) => {
  it('never shows its authenticator an empty, missing or oversized value', async () => {
    const check = jest.fn(throwing(new AuthenticationException()));
    const { http } = await adminApp(platform, {
      authenticators: [simpleForm({ authenticator: formAuthenticator(check) })],
    });
    for (const [name, password] of [
      ['alice', ''],
      ['', 'x'],
      ['é'.repeat(161), 'x'],
      ['bob', 'é'.repeat(2049)],
      ['a\0', 'x'],
    ])
      await logIn(http, name, password).expect('location', '/login');
    await http.post('/login_check').expect('location', '/login');
    expect(check).not.toHaveBeenCalled();
    await logIn(http, 'é'.repeat(160), 'é'.repeat(2048));
    expect(check).toHaveBeenCalledTimes(1);
  });
});
