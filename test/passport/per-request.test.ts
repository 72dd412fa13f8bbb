import { Controller, Get, Injectable, Req, UnauthorizedException, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import jwt from 'jsonwebtoken';
import { httpBasic, IsGranted, Public, SecurityEvents } from 'nestjs-firewall';
import { passportStrategy } from 'nestjs-firewall/passport';
import { Strategy as Bearer } from 'passport-http-bearer';
import { ExtractJwt, Strategy as Jwt } from 'passport-jwt';
import { adminApp } from '../support/admin-app.js';
import { PLATFORMS } from '../support/app.js';
import { basic } from '../support/fixtures.js';

const secretOrKey = 'a secret that only these tests use';
const signed = (sub: string, key = secretOrKey) => jwt.sign({ sub }, key);
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const fromHeader = ExtractJwt.fromAuthHeaderAsBearerToken();
const jwtMechanism = (jwtFromRequest = fromHeader) =>
  passportStrategy(new Jwt({ secretOrKey, jwtFromRequest }, (claims, done) => done(null, claims)), {
    mapUser: ({ sub }: any) => (sub === 'unmapped' ? null : sub),
  });
const user = (username: string) => ({ username, roles: [] });

describe.each(PLATFORMS)('a per-request Passport strategy on %s', (platform) => {
  async function api(authenticators: any[], options = {}, setup = {}) {
    const app = await adminApp(platform, { stateless: true, authenticators }, options, setup);
    const failures: any[] = [];
    app.app.get(SecurityEvents).subscribe((it) => it.type === 'login_failure' && failures.push(it));
    return { ...app, failures };
  }

  it('logs in with passport-jwt, and refuses bad tokens and users', async () => {
    const { me, accounts, failures } = await api([jwtMechanism()]);
    const response = await me(bearer(signed('alice'))).expect(200, { username: 'alice' });
    expect(response.headers['set-cookie']).toBeUndefined();
    accounts.change('root', { enabled: false });
    const bad = [
      signed('alice', 'other'),
      'junk',
      ...['nobody', 'unmapped', 'root'].map((it) => signed(it)),
    ];
    for (const token of bad)
      await me(bearer(token)).expect(401).expect('www-authenticate', 'Bearer');
    expect(failures).toHaveLength(bad.length);
  });

  it('lets the next mechanism try when its credentials are absent, with no failure', async () => {
    const { me, failures } = await api([
      jwtMechanism(),
      passportStrategy(new Bearer((_token, done) => done(null, false))),
      passportStrategy({
        authenticate(this: any) {
          this.pass();
        },
      }),
      passportStrategy({
        authenticate(this: any, req: any) {
          this.fail({ message: req.get('X-Key') });
        },
      }),
      httpBasic(),
    ]);
    await me(basic()).expect(200, { username: 'alice' });
    await me()
      .expect(401)
      .expect('www-authenticate', /Bearer realm="Users", Basic/);
    await me({ authorization: 'Other a b' }).expect(401);
    expect(failures).toEqual([]);
    await me({ 'x-key': 'wrong' }).expect(401);
    expect(failures).toHaveLength(1);
  });

  it('keeps parallel requests apart, and reads the header, query and body', async () => {
    const waiting: (() => void)[] = [];
    const strategy = new Bearer((token, done) => {
      if (waiting.push(() => done(null, user(token))) === 3)
        waiting.reverse().forEach((it) => it());
    });
    const { me, http } = await api([passportStrategy(strategy)]);
    await Promise.all([
      me(bearer('a')).expect(200, { username: 'a' }),
      http.get('/admin/me?access_token=b').expect(200, { username: 'b' }),
      http.post('/admin/save').send({ access_token: 'c' }).expect(201, { username: 'c' }),
    ]);
  });

  it("limits the login to the scopes in the strategy's info", async () => {
    @Controller('admin')
    class Reports {
      @Get('reports')
      @IsGranted('SCOPE_read')
      list() {}
    }
    const strategy = new Bearer((scope, done) => done(null, user('alice'), { scope }));
    const { http } = await api([passportStrategy(strategy)], {}, { controllers: [Reports] });
    await http.get('/admin/reports').set(bearer('read')).expect(200);
    await http.get('/admin/reports').set(bearer('write')).expect(403);
  });

  it('sends the well-formed part of its challenge', async () => {
    const strategy = new Bearer((token, done) =>
      done(null, false, token === 'old' ? 'Expired' : 'a"\r\nX: ☃'),
    );
    const { me } = await api([passportStrategy(strategy)]);
    const start = 'Bearer realm="Users", error="invalid_token"';
    await me(bearer('old'))
      .expect(401)
      .expect('www-authenticate', `${start}, error_description="Expired"`);
    await me(bearer('odd')).expect(401).expect('www-authenticate', start);
    await me().expect(401).expect('www-authenticate', 'Bearer realm="Users"');
  });

  it('answers an error with 500, silence with 503, and says when mapUser is needed', async () => {
    const strategy = new Bearer((token, done) => {
      if (token === 'error') done(new Error('The database is down.'));
      if (token === 'throw') throw new Error('A bug.');
      if (token === 'shape') done(null, { userId: 1 });
    });
    const { me, logs } = await api([passportStrategy(strategy)], { timeouts: { provider: '1s' } });
    for (const token of ['error', 'throw', 'shape']) await me(bearer(token)).expect(500);
    await me(bearer('silent')).expect(503);
    expect(logs.join()).toContain("set 'mapUser'");
  });

  it('gives the CSRF check to a token from a cookie, and not to one from a header', async () => {
    const { http } = await api([
      jwtMechanism(ExtractJwt.fromExtractors([fromHeader, (req) => req.cookies.jwt])),
    ]);
    const cookie = `jwt=${signed('alice')}`;
    const save = (site: string) => http.post('/admin/save').set({ cookie, 'sec-fetch-site': site });
    await save('same-origin').expect(201);
    await save('cross-site').expect(403);
    await save('cross-site')
      .set(bearer(signed('alice')))
      .expect(201);
  });

  it('shares a @nestjs/passport strategy with AuthGuard', async () => {
    @Injectable()
    class JwtStrategy extends PassportStrategy(Jwt) {
      constructor() {
        super({ secretOrKey, jwtFromRequest: fromHeader });
      }
      validate({ sub }: any) {
        if (sub === 'root') throw new UnauthorizedException();
        return { login: sub };
      }
    }
    @Injectable()
    class Mapper {
      mapUser({ login }: any) {
        return login;
      }
    }
    @Controller('old')
    class OldController {
      @Get()
      @Public()
      @UseGuards(AuthGuard('jwt'))
      me(@Req() request: any) {
        return request.user;
      }
    }
    for (const strategy of [{ useExisting: JwtStrategy }, JwtStrategy]) {
      const providers = strategy === JwtStrategy ? [] : [JwtStrategy];
      const { me, http } = await api(
        [passportStrategy(strategy, { mapUser: Mapper })],
        {},
        { controllers: [OldController], providers },
      );
      await me(bearer(signed('alice'))).expect(200, { username: 'alice' });
      await me(bearer(signed('root'))).expect(401);
      await http
        .get('/old')
        .set(bearer(signed('alice')))
        .expect(200, { login: 'alice' });
      await http.get('/old').expect(401);
    }
  });
});
