import { randomBytes } from 'node:crypto';
import { AuthModule } from '@thallesp/nestjs-better-auth';
import { betterAuth } from 'better-auth';
import { memoryAdapter } from 'better-auth/adapters/memory';
import { createApp, hello, inTurn, listen } from '../lib/nest.js';
import { NAMES } from '../lib/people.js';

/** Ten users only: its memory adapter searches a list, which a real database would not. */
export async function session(platform) {
  const auth = betterAuth({
    baseURL: 'http://127.0.0.1',
    secret: randomBytes(32).toString('hex'),
    database: memoryAdapter({ user: [], session: [], account: [], verification: [] }),
    emailAndPassword: { enabled: true },
    telemetry: { enabled: false },
    logger: { disabled: true },
  });
  const app = await createApp(
    platform,
    { imports: [AuthModule.forRoot({ auth })], controllers: [hello()] },
    { bodyParser: false },
  );
  const credentials = await inTurn(NAMES.slice(0, 10), async (name) => {
    const body = { name, email: `${name}@example.com`, password: 'correct horse battery staple' };
    const { headers } = await auth.api.signUpEmail({ body, returnHeaders: true });
    return `cookie: ${headers.getSetCookie()[0].split(';')[0]}`;
  });
  return { port: await listen(app), credentials };
}
