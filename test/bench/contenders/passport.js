import { hash, randomBytes } from 'node:crypto';
import { UnauthorizedException, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportModule } from '@nestjs/passport';
import { RedisStore } from 'connect-redis';
import expressSession from 'express-session';
import passport from 'passport';
import { HeaderAPIKeyStrategy } from 'passport-headerapikey';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';
import { cookieFrom, createApp, hello, inTurn, listen, redisClient } from '../lib/nest.js';
import { bearers, NAMES, signingKeys, USERS } from '../lib/people.js';

// None of these checks a role, which this package's contenders do.

async function guardedBy(platform, name) {
  const controllers = [hello([UseGuards(AuthGuard(name))])];
  return listen(await createApp(platform, { imports: [PassportModule.register({})], controllers }));
}

export async function key(platform) {
  const keys = new Map(
    [...USERS.values()].map((user) => [`key_${randomBytes(32).toString('hex')}`, user]),
  );
  const owners = new Map([...keys].map(([key, user]) => [hash('sha256', key), user]));
  const verify = (key, done) => done(null, owners.get(hash('sha256', key)) ?? false);
  passport.use('key', new HeaderAPIKeyStrategy({ header: 'x-api-key', prefix: '' }, false, verify));
  return {
    port: await guardedBy(platform, 'key'),
    credentials: [...keys.keys()].map((it) => `x-api-key: ${it}`),
  };
}

export async function jwt(platform, { algorithm = 'HS256', asString = false } = {}) {
  const keys = signingKeys(algorithm);
  const options = {
    jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
    secretOrKey: asString ? keys.text : keys.verifying,
    algorithms: [algorithm],
  };
  passport.use(
    'jwt',
    new JwtStrategy(options, ({ sub }, done) => done(null, USERS.get(sub) ?? false)),
  );
  return { port: await guardedBy(platform, 'jwt'), credentials: bearers(keys, algorithm) };
}

export async function session(platform, { redisUrl } = {}) {
  passport.serializeUser((user, done) => done(null, user.username));
  passport.deserializeUser((name, done) => done(null, USERS.get(name) ?? false));
  const guard = {
    canActivate(context) {
      if (context.switchToHttp().getRequest().isAuthenticated()) return true;
      throw new UnauthorizedException();
    },
  };
  const app = await createApp(platform, { controllers: [hello([UseGuards(guard)])] });
  const store = redisUrl && new RedisStore({ client: await redisClient(redisUrl) });
  app.use(
    expressSession({
      secret: randomBytes(32).toString('hex'),
      resave: false,
      saveUninitialized: false,
      store,
    }),
  );
  app.use(passport.session());
  app.use('/enter', (request, response) =>
    request.login(USERS.get(request.url.slice(1)), () => response.end()),
  );
  const port = await listen(app);
  return { port, credentials: await inTurn(NAMES, (name) => cookieFrom(port, `/enter/${name}`)) };
}
