import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Injectable } from '@nestjs/common';
import {
  type AuthenticationException,
  type AuthenticationFailureHandler,
  BadCredentialsException,
  PreAuthenticatedToken,
  type SecurityRequest,
  type SimplePreAuthenticator,
  type Token,
  type UserProvider,
} from 'nestjs-firewall';
import { CLOSED, LoginHours } from '../hours.js';
import { forbidden } from '../pages/refusals.js';

/**
 * Takes `?apikey=`, within the login hours. In your own app make each key from 32 random bytes, and
 * prefer a header: URLs end up in logs.
 */
@Injectable()
export class ApiKeyAuthenticator implements SimplePreAuthenticator, AuthenticationFailureHandler {
  // Only hashes are stored, so neither the file nor the time of a lookup gives a key away.
  private readonly keys = JSON.parse(
    readFileSync(new URL('../../api-keys.json', import.meta.url), 'utf8'),
  ) as { username: string; sha256: string }[];

  constructor(private readonly hours: LoginHours) {}

  createToken(request: SecurityRequest, providerKey: string) {
    const key = request.query.get('apikey');
    return key === null ? null : new PreAuthenticatedToken('', key, providerKey);
  }

  supportsToken(token: Token, providerKey: string) {
    return token instanceof PreAuthenticatedToken && token.providerKey === providerKey;
  }

  async authenticateToken(token: PreAuthenticatedToken, users: UserProvider, providerKey: string) {
    const sha256 = hash('sha256', token.credentials ?? '');
    const key = this.keys.find((it) => it.sha256 === sha256);
    const user = key && (await users.loadUserByUsername(key.username));
    if (!user) throw new BadCredentialsException();
    this.hours.assertOpen();
    return new PreAuthenticatedToken(user, null, providerKey, user.roles);
  }

  onAuthenticationFailure(request: SecurityRequest, error: AuthenticationException) {
    if (error.code === CLOSED) return forbidden(request, 'Closed now', error.message);
  }
}
