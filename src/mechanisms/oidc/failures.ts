import { AuthenticationException } from '../../errors/authentication.exception.js';
import { UnavailableError } from '../../errors/unavailable.error.js';
import { logger, messageOf } from '../../support/log.js';
import { Outage } from './transport.js';

// All that a browser is ever told: the issuer's own words are never among them.
const MESSAGES = {
  unavailable: 'The identity provider is not available. Try again later.',
  refused: 'The identity provider refused the login.',
  unfinished: 'The login was not completed. Try again.',
  stale: 'The identity provider did not confirm a new login, which this page needs.',
  unknown: 'No account here belongs to that login.',
};

// Anyone can put an `error` in the callback's URL, so only those of the standards are logged.
const CODES = new Set(
  `access_denied account_selection_required consent_required interaction_required invalid_client
  invalid_grant invalid_request invalid_scope login_required server_error temporarily_unavailable
  unauthorized_client unsupported_grant_type unsupported_response_type`.split(/\s+/),
);

// These carry fixed texts. Other errors, and any `cause` further down, may quote a token.
const QUOTABLE = ['ClientError', 'OperationProcessingError', 'UnsupportedOperationError'];

type Kind = keyof typeof MESSAGES;

/** A failed login. `reason` is for the log and the `login_failure` event. */
export function failed(kind: Kind, reason: string): AuthenticationException {
  return new AuthenticationException(MESSAGES[kind], 0, { cause: reason });
}

function classify(thrown: unknown): [Kind, string] {
  const { name, cause, error, status } = (thrown ?? {}) as Partial<Error> & {
    error?: unknown;
    status?: unknown;
  };
  const outage = [thrown, cause].find((it) => it instanceof Outage);
  if (outage) return ['unavailable', outage.message];
  if (thrown instanceof UnavailableError) return ['unavailable', thrown.reason];
  if (error === 'invalid_client' || status === 401)
    return ['refused', 'it does not accept this client: check clientId and clientSecret'];
  if (typeof error === 'string') {
    const down = error === 'server_error' || error === 'temporarily_unavailable';
    return [down ? 'unavailable' : 'refused', CODES.has(error) ? error : 'an unknown error code'];
  }
  const quotable = [cause, thrown].find((it) => QUOTABLE.includes((it as Error)?.name));
  return ['unfinished', quotable ? messageOf(quotable) : `an unexpected ${name}`];
}

/** The failed login for an error of the exchange with the issuer. Faults are logged. */
export function failureOf(error: unknown, place: string, kind?: Kind): AuthenticationException {
  if (error instanceof AuthenticationException) return error;
  const [found, reason] = classify(error);
  if (reason !== 'access_denied') logger.warn(`${place}: the issuer failed a login: ${reason}.`);
  return failed(kind ?? found, reason);
}
