import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import { isCrossOrigin, isSafe } from '../../http/origin-check.js';
import { json } from '../../http/responses.js';
import type { Visit } from '../visit.js';

/** A 403 whoever asks: logging in would not help. */
export class CrossOriginException extends AccessDeniedException {
  constructor() {
    super('Cross-origin request refused.');
  }

  override getResponse(): object {
    return { ...super.getResponse(), message: this.message };
  }
}

export function isForged({ exchange, firewall: { csrf } }: Visit): boolean {
  return csrf !== false && !isSafe(exchange) && isCrossOrigin(exchange, csrf.trustedOrigins);
}

/** The refusal of an unsafe request that a page of another origin made. */
export function csrfRefusal(visit: Visit): Response | undefined {
  return isForged(visit) ? json(new CrossOriginException().getResponse(), 403) : undefined;
}
