import type { FirewallContext } from '../firewall-context.js';

/** What a request must meet. */
export interface Policy {
  /** Undefined for an open route. */
  readonly firewall?: FirewallContext;
  /** Whether a request without a login may pass. */
  readonly public: boolean;
  /** Set where no credentials would do. */
  readonly refusal?: { readonly status: 400 | 403; readonly message: string };
}

export const OPEN: Policy = { public: true };

export const WRONG_HOST: Policy = {
  public: false,
  refusal: { status: 403, message: 'This route is not served on this host.' },
};

export const AMBIGUOUS: Policy = {
  public: false,
  refusal: { status: 400, message: 'The path can be read in more than one way.' },
};
