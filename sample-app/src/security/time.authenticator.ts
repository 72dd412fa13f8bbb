import { Injectable, Logger } from '@nestjs/common';
import {
  type AuthenticationException,
  type AuthenticationFailureHandler,
  type AuthenticationSuccessHandler,
  EncoderFactory,
  type SecurityRequest,
  type SimpleFormAuthenticator,
  type Token,
  UsernamePasswordToken,
  type UserProvider,
} from 'nestjs-firewall';
import { CLOSED, LoginHours } from '../hours.js';
import { forbidden } from '../pages/refusals.js';

/** A password login that works only within the login hours. */
@Injectable()
export class TimeAuthenticator
  implements SimpleFormAuthenticator, AuthenticationSuccessHandler, AuthenticationFailureHandler
{
  private readonly logger = new Logger(TimeAuthenticator.name);

  constructor(
    private readonly encoders: EncoderFactory,
    private readonly hours: LoginHours,
  ) {}

  createToken(_request: SecurityRequest, username: string, password: string, providerKey: string) {
    return new UsernamePasswordToken(username, password, providerKey);
  }

  supportsToken(token: Token, providerKey: string) {
    return token instanceof UsernamePasswordToken && token.providerKey === providerKey;
  }

  async authenticateToken(token: UsernamePasswordToken, users: UserProvider, providerKey: string) {
    const user = await this.encoders.verifyCredentials(users, token.username, token.credentials);
    this.hours.assertOpen();
    return new UsernamePasswordToken(user, null, providerKey, user.roles);
  }

  // Returning nothing keeps the default: a redirect to the page that was asked for.
  onAuthenticationSuccess(request: SecurityRequest, token: Token) {
    this.logger.log(`${JSON.stringify(token.username)} logged in from ${request.ip}.`);
  }

  onAuthenticationFailure(request: SecurityRequest, error: AuthenticationException) {
    if (error.code === CLOSED) return forbidden(request, 'Closed now', error.message);
  }
}
