import type { Identity } from '../authentication/identities.js';

/** Format 1 of kind `session`. The id is the SHA-256 of the cookie's value. */
export interface SessionRecord extends Identity {
  readonly created: number;
  readonly seen: number;
  readonly ip: string;
  readonly userAgent?: string;
  /** The id of the remember-me family of this browser. */
  readonly family?: string;
  /** Whether the family began the session, rather than a login. */
  readonly remembered?: boolean;
  /** The user who is being impersonated. The session stays the impersonator's own. */
  readonly actingAs?: Identity;
}

/** Format 1 of kind `family`: one login's chain of rotating tokens. The id is the series' SHA-256. */
export interface FamilyRecord extends Identity {
  /** What its tokens are for, so that none is accepted as another kind. */
  readonly purpose: string;
  readonly expires: number;
  /** The SHA-256 of the current secret. */
  readonly secret: string;
  /** The rotations that are still within their grace period, oldest first. */
  readonly rotations: readonly {
    readonly from: string;
    readonly salt: string;
    readonly at: number;
  }[];
}
