import {
  BadCredentialsException,
  PreAuthenticatedToken,
  simplePreauth,
  type Token,
  type UserProvider,
  UsernamePasswordToken,
} from 'nestjs-firewall';

/** Takes `x-key: key-of-<name>`. */
export class KeyAuthenticator {
  createToken(request: any, providerKey: string): any {
    const key = request.header('x-key');
    return key === undefined ? null : new PreAuthenticatedToken('', key, providerKey);
  }

  supportsToken(token: Token) {
    return token instanceof PreAuthenticatedToken;
  }

  async authenticateToken(token: Token<any>, users: UserProvider, providerKey: string) {
    const name = /^key-of-(.+)$/.exec(token.credentials)?.[1];
    const user = name && (await users.loadUserByUsername(name));
    if (!user) throw new BadCredentialsException();
    return new PreAuthenticatedToken(user, token.credentials, providerKey, user.roles);
  }
}

export const key = (name = 'alice') => ({ 'x-key': `key-of-${name}` });

/** A `KeyAuthenticator` mechanism with some methods replaced. */
export function keyLogin(methods: object = {}, options: object = {}) {
  return simplePreauth({
    authenticator: Object.assign(new KeyAuthenticator(), methods),
    ...options,
  });
}

/** A form authenticator with its own `authenticateToken`. */
export function formAuthenticator(
  authenticateToken: (token: any, users: any, firewall: string) => any,
  more = {},
) {
  return {
    createToken: (_request: unknown, name: string, password: string, firewall: string) =>
      new UsernamePasswordToken(name, password, firewall),
    supportsToken: (token: Token) => token instanceof UsernamePasswordToken,
    authenticateToken,
    ...more,
  };
}

export const throwing = (error: unknown) => (): never => {
  throw error;
};

export const hanging = () => new Promise<never>(() => undefined);
