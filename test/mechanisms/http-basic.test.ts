import { httpBasic } from 'nestjs-firewall';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { Accounts, basic, HTML } from '../support/fixtures.js';

describe.each(PLATFORMS)('httpBasic on %s', (platform) => {
  it('takes UTF-8, colons in the password and any case of the scheme', async () => {
    const { me } = await adminApp(
      platform,
      { stateless: true, authenticators: [httpBasic()] },
      { accounts: new Accounts({ zoë: { password: 'a:£' } }) },
    );
    await me({ authorization: basic('zoë', 'a:£').authorization.replace('Basic', 'bASIC') }).expect(
      200,
      { username: 'zoë' },
    );
  });

  it('challenges, and answers an unknown name like a wrong password', async () => {
    const { http, me } = await adminApp(platform, {
      authenticators: [httpBasic({ realm: 'The "back"' })],
    });
    await me(HTML)
      .expect(401)
      .expect('www-authenticate', 'Basic realm="The \\"back\\"", charset="UTF-8"');
    await me(basic('nobody')).expect(401, (await me(basic('alice', 'wrong'))).body);
    await http.get('/admin/status').set(basic('alice', 'wrong')).expect(200, { username: null });
    await http.get('/admin/status').set(basic()).expect(200, { username: 'alice' });
  });
});
