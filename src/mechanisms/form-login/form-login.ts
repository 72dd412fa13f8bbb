import type { Mechanism } from '../../firewall/mechanism.js';
import { defineMechanism } from '../shared/define.js';
import { formEntries, type FormLoginOptions, setupForm } from '../shared/form.js';

/** A login form that checks the password against the provider's hash, and starts a session. */
export function formLogin(options?: FormLoginOptions): Mechanism {
  return defineMechanism({ name: 'formLogin', options, entries: formEntries, setup: setupForm });
}
