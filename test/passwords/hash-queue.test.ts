import { EncoderFactory, httpBasic, simpleForm, UsernamePasswordToken } from 'nestjs-firewall';
import { HashQueue, hashQueue, slotsFor } from '../../src/passwords/hash-queue.js';
import { Argon2Scheme } from '../../src/passwords/schemes/argon2.js';
import { PLATFORMS, startApp } from '../support/app.js';
import { formAuthenticator } from '../support/authenticators.js';
import { Accounts, AdminController, basic, logIn, security } from '../support/fixtures.js';

function gate() {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, wait: () => opened };
}

it.each<[string | undefined, number, number]>([
  [undefined, 16, 3],
  [undefined, 2, 1],
  [undefined, 1, 1],
  ['64', 8, 7],
  ['1', 8, 1],
  ['nonsense', 8, 1],
])('with a pool of %s and %i cores, runs %i hashes at once', (pool, cores, slots) => {
  expect(slotsFor(pool, cores)).toBe(slots);
});

it('serves in order, sheds past its length, and outlives a failure and a time-out', async () => {
  const queue = new HashQueue(1);
  const { open, wait } = gate();
  const order: number[] = [];
  const failing = queue.run({ millis: 1 }, () => wait().then(() => Promise.reject(new Error('x'))));
  const late = queue.run({ millis: 1, maxWait: 1 }, async () => order.push(-2));
  await expect(late).rejects.toMatchObject({ reason: expect.stringContaining('no turn') });
  const numbers = Array.from({ length: 256 }, (_, index) => index);
  const all = numbers.map((it) => queue.run({ millis: 20 }, async () => order.push(it)));
  await expect(queue.run({ millis: 1 }, wait)).rejects.toMatchObject({ status: 503 });
  all.push(queue.run({ millis: 1, admitted: true }, async () => order.push(-1)));
  expect(order).toEqual([]);
  open();
  await expect(failing).rejects.toThrow('x');
  await Promise.all(all);
  expect(order).toEqual([-1, ...numbers]);
});

describe.each(PLATFORMS)('waiting hashes on %s', (platform) => {
  async function start() {
    // Cheap, so that the outcome does not hang on the speed of the machine.
    const cost = { memoryCost: 64, timeCost: 1, parallelism: 1 };
    const password = await new Argon2Scheme(cost).hash('alice-secret');
    const authenticator = formAuthenticator(async (token, users, firewall) => {
      const encoders = started.app.get(EncoderFactory);
      const user = await encoders.verifyCredentials(users, token.username, token.credentials);
      return new UsernamePasswordToken(user, null, firewall, user.roles);
    });
    const started = await startApp(platform, {
      controllers: [AdminController],
      security: security(
        { loginThrottling: false, authenticators: [httpBasic(), simpleForm({ authenticator })] },
        {
          accounts: new Accounts({ alice: { password } }),
          encoders: [{ algorithm: 'argon2id', ...cost }],
        },
      ),
    });
    return started;
  }

  it('answers 503 to every kind of login past the bound, serves sessions, and recovers', async () => {
    const { http, browser, logs } = await start();
    const session = browser();
    await logIn(session).expect(302);
    const { open, wait } = gate();
    const held = Promise.allSettled(
      Array.from({ length: 64 }, () => hashQueue.run({ millis: 1e6 }, wait)),
    );
    try {
      for (const [name, password] of [
        ['alice', 'alice-secret'],
        ['alice', 'wrong'],
        ['eve', 'wrong'],
      ]) {
        await http.get('/admin/me').set(basic(name, password)).expect(503);
        await logIn(http, name, password).expect(503);
      }
      await session.get('/admin/me').expect(200);
      expect(logs).toContainEqual(expect.stringContaining('password hashes are waiting already'));
    } finally {
      open();
      await held;
    }
    await http.get('/admin/me').set(basic()).expect(200);
  });

  it('lets 200 parallel logins through', async () => {
    const { http } = await start();
    const all = await Promise.all(
      Array.from({ length: 200 }, () => http.get('/admin/me').set(basic())),
    );
    expect(all.map(({ status }) => status)).toEqual(Array(200).fill(200));
  }, 30_000);
});
