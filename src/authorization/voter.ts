import type { Token } from '../authentication/token.js';
import type { Awaitable } from '../support/awaitable.js';

/** A voter's answer. The reason is for debug logs and events, and never reaches the client. */
export type Vote = boolean | { granted: boolean; reason?: string };

/** Your own access rule, such as "only its author may edit a post". */
export interface Voter {
  /** False abstains. If every voter abstains, access is denied. */
  supports(attribute: string, subject: unknown): Awaitable<boolean>;

  /**
   * Only `true` or `{ granted: true }` grants. An error is a 500. On a public route the token may be
   * an anonymous one, whose `user` is null.
   */
  voteOnAttribute(attribute: string, subject: unknown, token: Token): Awaitable<Vote>;
}
