export type { OidcClaims } from './mechanisms/oidc/claims.js';
export { oidcLogin } from './mechanisms/oidc/oidc-login.js';
export type { OidcLoginOptions, OidcUserMapper } from './mechanisms/oidc/options.js';
