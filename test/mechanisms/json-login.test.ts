import { jsonLogin } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { cookiesOf } from '../support/fixtures.js';

describe.each(PLATFORMS)('jsonLogin on %s', (platform) => {
  it('starts a session, and answers 401 to wrong credentials and 400 to wrong fields', async () => {
    const { http, me } = await adminApp(platform, { authenticators: [jsonLogin()] });
    const post = (body: object) => http.post('/login_check').send(body);
    for (const password of [undefined, null, 1, ['alice-secret'], { $ne: '' }])
      await post({ username: 'alice', password }).expect(400, /password/);
    await post({ username: 'alice', password: 'wrong' }).expect(401, /Invalid credentials/);
    const cookie = cookiesOf(
      await post({ username: 'alice', password: 'alice-secret' }).expect(200),
    );
    await me(cookie).expect(200);
    await http.post('/logout').set(cookie).expect(204);
    await me(cookie).expect(401);
  });
});
