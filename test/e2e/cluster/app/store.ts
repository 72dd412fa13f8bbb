import type { SecurityStore } from 'nestjs-firewall';
import { postgresStore } from 'nestjs-firewall/postgres';
import { redisStore } from 'nestjs-firewall/redis';

/** No `error` listeners here: surviving without them is under test. */
export async function openStore(client: string, url: string): Promise<SecurityStore> {
  if (client === 'ioredis') return redisStore(new (await import('ioredis')).Redis(url));
  if (client === 'pg')
    return postgresStore(new (await import('pg')).Pool({ connectionString: url }));
  const redis = (await import('redis')).createClient({ url });
  redis.connect().catch(console.error);
  return redisStore(redis);
}
