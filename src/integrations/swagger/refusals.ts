import { type Attribute, leavesOf, PUBLIC_ACCESS } from '../../authorization/attribute.js';
import { BUILT_IN_ATTRIBUTES, isBuiltIn } from '../../authorization/built-in-voter.js';
import type { FirewallContext } from '../../firewall/firewall-context.js';
import type { Policy } from '../../firewall/routes/policy.js';
import type { OperationObject } from './operations.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** For each thing that must be granted, its alternatives. */
function demandsOf({ rules, requirements }: Policy): string[][] {
  return [...rules, ...requirements]
    .map(({ attribute }: { attribute: Attribute }) => leavesOf(attribute))
    .filter((leaves) => !leaves.includes(PUBLIC_ACCESS));
}

/** Only a voter's attribute can be granted to nobody. */
export function admitsAnonymous(policy: Policy): boolean {
  return policy.public && demandsOf(policy).every((leaves) => !leaves.every(isBuiltIn));
}

export function canAskToLogIn(policy: Policy): boolean {
  return !!policy.firewall && (!policy.public || demandsOf(policy).length > 0);
}

export function canForbid(policy: Policy, method: string): boolean {
  const { firewall, refusal } = policy;
  if (!firewall) return refusal?.status === 403;
  // Who fails a demand about the login itself is asked to log in, not forbidden.
  const aboutLogin = (leaves: string[]): boolean =>
    leaves.some((it) => BUILT_IN_ATTRIBUTES.includes(it));
  return (
    !demandsOf(policy).every(aboutLogin) ||
    (firewall.csrf !== false && !SAFE_METHODS.includes(method) && isAmbient(firewall))
  );
}

/** Whether browsers send its credentials unasked, which calls for the CSRF check. */
function isAmbient({ sessions, mechanisms }: FirewallContext): boolean {
  return (
    !!sessions ||
    mechanisms.some(({ parts: { securityScheme: it } }) =>
      it?.type === 'http'
        ? it.scheme.toLowerCase() === 'basic'
        : it?.type === 'apiKey' && it.in === 'cookie',
    )
  );
}

export function addRefusals(
  operation: OperationObject,
  unauthorized: boolean,
  forbidden: boolean,
): void {
  const { responses } = operation;
  operation.responses = {
    ...(unauthorized && { 401: refusal('A login is needed, or the credentials were refused.') }),
    ...(forbidden && { 403: refusal('Access is denied.') }),
    ...responses,
  };
}

function refusal(description: string): NonNullable<OperationObject['responses'][string]> {
  const properties = {
    statusCode: { type: 'integer' },
    message: { type: 'string' },
    error: { type: 'string' },
  };
  return {
    description,
    content: { 'application/json': { schema: { type: 'object', properties } } },
  };
}
