import { PLATFORMS, startApp } from '../support/app.js';
import { AdminController, HTML, logIn, security } from '../support/fixtures.js';

describe.each(PLATFORMS)('form login on %s', (platform) => {
  it('takes a browser to the login page, back to its page, and out again', async () => {
    const { browser } = await startApp(platform, {
      security: security(),
      controllers: [AdminController],
    });
    const client = browser();
    await client.get('/admin/me?tab=1').set(HTML).expect(302).expect('location', '/login');
    await logIn(client, 'alice', 'wrong').expect(302).expect('location', '/login');
    await client.get('/login').expect(200, /Invalid credentials\./);
    await logIn(client).expect(302).expect('location', '/admin/me?tab=1');
    await client.get('/admin/me').expect(200, { username: 'alice' });
    await client.post('/logout').expect(302).expect('location', '/login');
    await client.get('/admin/me').expect(401);
  });
});
