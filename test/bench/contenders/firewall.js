import { Get, Param, Post, Req } from '@nestjs/common';
import {
  apiKey,
  ApiKeys,
  EncoderFactory,
  formLogin,
  IsGranted,
  jsonLogin,
  Security,
  SecurityModule,
  User,
} from '../../../dist/index.js';
import { jwtBearer } from '../../../dist/jwt.js';
import { redisStore } from '../../../dist/redis.js';
import {
  controller,
  cookieFrom,
  createApp,
  hello,
  inTurn,
  listen,
  redisClient,
} from '../lib/nest.js';
import { bearers, FIRST_SEEN, NAMES, signingKeys } from '../lib/people.js';

const PASSWORD = 'correct horse battery staple';

async function providers() {
  const password = await new EncoderFactory().getEncoder(User).encodePassword(PASSWORD);
  return { users: { users: Object.fromEntries(NAMES.map((name) => [name, password])) } };
}

async function firewallApp(
  platform,
  firewall,
  options = {},
  controllers = [hello([IsGranted('ROLE_USER')])],
  appOptions = {},
) {
  // A way to make sessions without a password hash for each.
  const logIn = (request, name) => app.get(Security).login(request, new User(name));
  const entrance = controller('enter', { enter: [[Post(':name')], logIn] });
  Req()(entrance.prototype, 'enter', 0);
  Param('name')(entrance.prototype, 'enter', 1);
  const firewalls = { ...options.firewalls, main: { pattern: '^/api', ...firewall } };
  const security = SecurityModule.forRoot({ providers: await providers(), ...options, firewalls });
  const app = await createApp(
    platform,
    { imports: [security], controllers: [...controllers, entrance] },
    appOptions,
  );
  return { app, port: await listen(app) };
}

const keysOf = (app) =>
  inTurn(NAMES, async (name) => `x-api-key: ${(await app.get(ApiKeys).create(name)).key}`);
const sessionsOf = (port) => inTurn(NAMES, (name) => cookieFrom(port, `/enter/${name}`));

export async function open(platform) {
  const { port } = await firewallApp(
    platform,
    { pattern: '^/admin', authenticators: [formLogin()] },
    {},
    [hello()],
  );
  return { port, open: true };
}

export async function key(platform) {
  const { app, port } = await firewallApp(platform, {
    stateless: true,
    authenticators: [apiKey()],
  });
  return { port, credentials: await keysOf(app) };
}

export async function session(platform, { redisUrl } = {}) {
  const store = redisUrl && redisStore(await redisClient(redisUrl));
  const { port } = await firewallApp(platform, { authenticators: [formLogin()] }, { store });
  return { port, credentials: await sessionsOf(port) };
}

export async function jwt(platform, { algorithm = 'HS256', count } = {}) {
  const keys = signingKeys(algorithm);
  const mechanism = jwtBearer(keys.text ? { secret: keys.text } : { publicKey: keys.verifying });
  const { port } = await firewallApp(platform, { stateless: true, authenticators: [mechanism] });
  return { port, credentials: bearers(keys, algorithm, count) };
}

/** `size` times 10 routes, 1 firewall and 5 rules. A tenth of the routes have a parameter. */
export function filler(size) {
  const areas = Array.from({ length: size }, (_, index) => `area${index}`);
  const route = (index) => [[Get(index === 9 ? 'items/:id' : `page${index}`)], () => index];
  return {
    controllers: areas.map((area) =>
      controller(
        area,
        Object.fromEntries(Array.from({ length: 10 }, (_, it) => [`route${it}`, route(it)])),
      ),
    ),
    firewalls: Object.fromEntries(
      areas.map((area) => [
        area,
        { pattern: `^/${area}/`, stateless: true, authenticators: [apiKey()] },
      ]),
    ),
    accessControl: areas.flatMap((area) =>
      ['page0', 'page1', 'page2', 'page3', 'items/0$'].map((rest) => ({
        path: `^/${area}/${rest}`,
        roles: 'ROLE_ADMIN',
      })),
    ),
  };
}

/**
 * The measured route is the router's first, so that Express's own search does not count, and meets
 * the last firewall and the last rule. With `parameter`, its rule has to be found for each request.
 */
export async function sized(platform, { size, parameter }) {
  const { controllers, firewalls, accessControl } = filler(size);
  const { app, port } = await firewallApp(
    platform,
    { stateless: true, authenticators: [apiKey()] },
    { firewalls, accessControl: [...accessControl, { path: '^/api/hello$', roles: 'ROLE_USER' }] },
    [hello([], parameter ? ':page' : 'hello'), ...controllers],
  );
  return { port, credentials: await keysOf(app) };
}

/** Every kind of login at once, behind a trusted proxy, so that a load can claim many addresses. */
export async function everything(platform, { encoders } = {}) {
  const keys = signingKeys('HS256');
  const pair = signingKeys('ES256');
  const authenticators = [
    jsonLogin(),
    apiKey(),
    jwtBearer({ secret: keys.text }),
    jwtBearer({ publicKey: pair.verifying, header: 'x-token' }),
  ];
  const { port } = await firewallApp(platform, { authenticators }, { encoders }, undefined, {
    trustProxy: true,
  });
  const groups = {
    session: await sessionsOf(port),
    'HS256 repeated': bearers(keys, 'HS256'),
    'HS256 first seen': bearers(keys, 'HS256', FIRST_SEEN),
    // This one is checked by WebCrypto, on the thread pool that also runs the hashes.
    'ES256 first seen': bearers(pair, 'ES256', FIRST_SEEN).map((it) =>
      it.replace('authorization: Bearer', 'x-token:'),
    ),
  };
  return { port, groups };
}

/** A provider that knows every name and keeps nothing, so that only the sessions take memory. */
export async function crowd(platform) {
  const loadUserByUsername = (username) => ({
    id: `id-of-${username}`,
    username,
    password: 'hash',
    roles: ['ROLE_USER'],
  });
  const { port } = await firewallApp(
    platform,
    { authenticators: [formLogin()] },
    { providers: { users: { loadUserByUsername } } },
  );
  return { port };
}
