import { createHmac, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { Controller, Get, Req } from '@nestjs/common';
import jsonwebtoken from 'jsonwebtoken';
import { CurrentToken, IsGranted, type Mechanism, Security, SecurityEvents } from 'nestjs-firewall';
import { type Platform, startApp } from '../support/app.js';
import { Accounts, security } from '../support/fixtures.js';

export const SECRET = 'a-secret-of-thirty-two-bytes-0001';
export const OTHER_SECRET = 'a-secret-of-thirty-two-bytes-0002';
export const RSA = generateKeyPairSync('rsa', { modulusLength: 2048 });
export const EC = generateKeyPairSync('ec', { namedCurve: 'P-256' });

export const pem = (key: KeyObject) =>
  key.export({ format: 'pem', type: key.type === 'public' ? 'spki' : 'pkcs8' }) as string;
export const now = () => Math.floor(Date.now() / 1000);

export function sign(claims: object = {}, key: unknown = SECRET, options: object = {}): string {
  return jsonwebtoken.sign({ sub: 'alice', exp: now() + 60, ...claims }, key, options);
}

/** An HS256 token with contents that jsonwebtoken would not sign. */
export function handMade(header: unknown, payload: unknown, secret = SECRET) {
  const signed = [header, payload]
    .map((it) =>
      Buffer.from(typeof it === 'string' ? it : JSON.stringify(it)).toString('base64url'),
    )
    .join('.');
  return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
}

@Controller('admin')
class Api {
  constructor(private readonly security: Security) {}

  @Get('leave')
  leave(@Req() request: object) {
    return this.security.logout(request);
  }
  @Get('me')
  me(@CurrentToken() { username, roles, scopes, attributes }: any) {
    return { username, roles, scopes, attributes };
  }

  @Get('read') @IsGranted('SCOPE_read') read() {}
  @Get('root') @IsGranted('ROLE_ADMIN') root() {}
}

export async function startApi(
  platform: Platform,
  authenticators: Mechanism[],
  { firewall = {}, ...options }: Record<string, any> = {},
) {
  const accounts: Accounts = options.accounts ?? new Accounts();
  const started = await startApp(platform, {
    controllers: [Api],
    security: security({ stateless: true, authenticators, ...firewall }, { accounts, ...options }),
  });
  const events: any[] = [];
  started.app.get(SecurityEvents).subscribe((it) => events.push(it));
  const get = (token: string, path = 'me') =>
    started.http.get(`/admin/${path}`).set('authorization', `Bearer ${token}`);
  return { ...started, accounts, events, get };
}
