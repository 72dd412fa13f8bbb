export {
  passportStrategy,
  type PassportStrategyOptions,
} from './mechanisms/passport/passport-strategy.js';
export type { PassportUserMapper } from './mechanisms/passport/bridge.js';
