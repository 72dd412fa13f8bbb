import { hash, randomBytes, timingSafeEqual } from 'node:crypto';

/** 256 random bits, as 43 URL-safe characters. */
export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

export const SECRET_LENGTH = 43;
const SECRET = /^[\w-]{43}$/;

export function isSecret(text: unknown): text is string {
  return typeof text === 'string' && SECRET.test(text);
}

/** SHA-256, as 43 URL-safe characters. Enough for a random secret; never for a password. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url');
}

/** Compares in a time that reveals nothing of either text. */
export function safeEqual(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));
}
