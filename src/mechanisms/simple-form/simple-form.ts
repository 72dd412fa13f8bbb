import type { Mechanism } from '../../firewall/mechanism.js';
import { type Injected, nameOf } from '../../support/injectable.js';
import { injected } from '../../support/options.js';
import { defineMechanism } from '../shared/define.js';
import { formEntries, type FormLoginOptions, setupForm } from '../shared/form.js';
import type { SimpleFormAuthenticator } from '../shared/password-authenticator.js';

/** Options of `simpleForm`. */
export interface SimpleFormOptions extends FormLoginOptions {
  authenticator: Injected<SimpleFormAuthenticator>;
}

/** A login form whose credentials your own authenticator checks. */
export function simpleForm(options: SimpleFormOptions): Mechanism {
  return defineMechanism({
    name: `simpleForm(${nameOf(options?.authenticator)})`,
    options,
    entries: { ...formEntries, authenticator: injected },
    injects: [options?.authenticator],
    setup: setupForm,
  });
}
