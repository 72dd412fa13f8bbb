import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** Starts `contenders/<module>.js`'s export `name` in a process of its own. */
export async function startContender(id, platform, options = {}) {
  const args = [...id.split('.'), platform, JSON.stringify(options)];
  const child = fork(new URL('child.js', import.meta.url), args, {
    execArgv: ['--expose-gc', ...(process.env.BENCH_NODE_FLAGS?.split(' ') ?? [])],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const exited = once(child, 'exit');
  const next = () =>
    new Promise((resolve, reject) => {
      const died = (code) => reject(new Error(`${id} on ${platform} exited with ${code}.`));
      child.once('exit', died).once('message', (message) => {
        child.off('exit', died);
        resolve(message);
      });
    });
  return {
    ...(await next()),
    ask: (question) => (child.send(question), next()),
    stop: () => (child.disconnect(), exited),
  };
}

/** A throw-away Redis on loopback, or undefined if none is installed. */
export async function startRedis() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const server = spawn('redis-server', ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '']);
  process.once('exit', () => server.kill());
  return new Promise((resolve) => {
    server.once('error', () => resolve(undefined));
    server.stdout.on('data', (text) => {
      if (`${text}`.includes('Ready to accept'))
        resolve({ url: `redis://127.0.0.1:${port}`, stop: () => server.kill() });
    });
  });
}
