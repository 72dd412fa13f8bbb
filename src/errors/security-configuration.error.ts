/** A mistake in the security set-up. It stops the start, and names the place, cause and mend. */
export class SecurityConfigurationError extends Error {
  override readonly name = 'SecurityConfigurationError';
}
