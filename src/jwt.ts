export type { JwtAlgorithm } from './mechanisms/jwt/algorithms.js';
export {
  jwtBearer,
  type JwtBearerOptions,
  type JwtUserMapper,
} from './mechanisms/jwt/jwt-bearer.js';
export { jwtLogin, type JwtLoginOptions } from './mechanisms/jwt/jwt-login.js';
export type { JwtKey } from './mechanisms/jwt/keys.js';
export type { JwtClaims } from './mechanisms/jwt/verifier.js';
