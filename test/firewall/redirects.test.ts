import { formLogin } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { HTML, logIn } from '../support/fixtures.js';

describe.each(PLATFORMS)('the redirect after a login on %s', (platform) => {
  it('goes only to paths on this site', async () => {
    const { http } = await adminApp(platform, {
      authenticators: [formLogin({ defaultTargetPath: '/home' })],
    });
    for (const url of [
      '//evil.example',
      '/\\evil.example',
      'https://evil.example',
      '/\t/evil.example',
      '/.//evil.example',
      '/a/..//evil.example',
      '/%2e//evil.example',
      'javascript:alert(1)',
      '/a\r\nx: y',
      ' //evil.example',
    ]) {
      await logIn(http, 'alice', undefined, { _target_path: url }).expect('location', '/home');
      const planted = Buffer.from(JSON.stringify({ v: 1, firewall: 'main', url })).toString(
        'base64url',
      );
      await logIn(http).set('cookie', `login_target=${planted}`).expect('location', '/home');
    }
  });

  it('prefers _target_path, and remembers only a GET, once', async () => {
    const client = (await adminApp(platform)).browser();
    await client.get('/admin/me').set(HTML).expect(302);
    await logIn(client, 'alice', undefined, { _target_path: '/é?a=1' }).expect(
      'location',
      '/%C3%A9?a=1',
    );
    await client.post('/logout');
    await client.post('/admin/save').set(HTML).expect(302);
    await logIn(client).expect('location', '/');
  });
});
