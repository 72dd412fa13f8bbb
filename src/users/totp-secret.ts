export const TOTP_SECRET_RULE = 'base32 (A-Z and 2-7) of 16 to 256 characters';

/** 16 characters hold 80 bits, which is what many older systems issued. */
export function isTotpSecret(value: unknown): value is string {
  return typeof value === 'string' && /^[A-Z2-7]{16,256}={0,6}$/i.test(value.replaceAll(' ', ''));
}
