import { passportStrategy } from 'nestjs-firewall/passport';
import { BasicStrategy } from 'passport-http';
import { Strategy as Local } from 'passport-local';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { basic, cookiesOf } from '../support/fixtures.js';

describe.each(PLATFORMS)('a Passport strategy for passwords on %s', (platform) => {
  let checked: unknown[];
  beforeEach(() => void (checked = []));
  const verify = (name: string, password: string, done: any) => {
    checked.push(name);
    done(null, password === `${name}-secret` && name);
  };
  const mapUser = (name: string) => name;

  it('throttles passport-http Basic however the scheme is spelled, and checks for CSRF', async () => {
    const authenticators = [passportStrategy(new BasicStrategy(verify), { mapUser })];
    const { me, http } = await adminApp(platform, { stateless: true, authenticators });
    await me().expect(401).expect('www-authenticate', 'Basic realm="Users"');
    await me(basic()).expect(200, { username: 'alice' });
    await http.post('/admin/save').set(basic()).set('sec-fetch-site', 'cross-site').expect(403);
    checked = [];
    for (let i = 0; i < 5; i++) await me(basic('alice', 'wrong')).expect(401);
    await me(basic()).expect(429);
    for (const prefix of ['x', 'x\t'])
      await me({ authorization: prefix + basic().authorization }).expect(401);
    expect(checked).toHaveLength(5);
  });

  it('logs in with passport-local, and throttles it', async () => {
    const authenticators = [passportStrategy(new Local(verify), { checkPath: '/check', mapUser })];
    const { me, http } = await adminApp(platform, { authenticators });
    const post = (password: string) =>
      http.post('/check').type('form').send({ username: 'alice', password });
    await http.get('/login').expect(200, /action="\/check"/);
    await me(cookiesOf(await post('alice-secret').expect('location', '/'))).expect(200, {
      username: 'alice',
    });
    await post('alice-secret').set('sec-fetch-site', 'cross-site').expect(403);
    checked = [];
    for (let i = 0; i < 5; i++) await post('wrong').expect('location', '/login');
    await post('alice-secret').expect('location', '/login');
    await http
      .post('/check?username=alice&password=alice-secret')
      .send({})
      .expect('location', '/login');
    expect(checked).toHaveLength(5);
  });

  it('shows the strategy only the name that the throttle counts', async () => {
    const strategy = new Local({ usernameField: 'user[name]' }, verify);
    const authenticators = [passportStrategy(strategy, { checkPath: '/check', mapUser })];
    const { http } = await adminApp(platform, { authenticators });
    await http.post('/check').send({ 'user[name]': 'bob', user: { name: 'alice' }, password: 'x' });
    expect(checked).toEqual(['bob']);
  });

  it('does not start with passport-local on every route', async () => {
    const authenticators = [passportStrategy(new Local(verify))];
    await expect(adminApp(platform, { authenticators })).rejects.toThrow("Set 'checkPath'");
  });
});
