export { Totp, type TotpEnrolment } from './mechanisms/totp/totp-service.js';
export { totp, type TotpOptions } from './mechanisms/totp/totp.js';
