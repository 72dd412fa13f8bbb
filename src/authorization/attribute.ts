import { SecurityConfigurationError } from '../errors/security-configuration.error.js';

/** Granted if any of its alternatives is. */
export class AnyOf {
  constructor(readonly alternatives: readonly Attribute[]) {}

  toString(): string {
    return `anyOf(${this.alternatives.join(', ')})`;
  }
}

/** What is asked for: a role, `IS_AUTHENTICATED` and its kin, a voter's word, or `anyOf(...)`. */
export type Attribute = string | AnyOf;

export const PUBLIC_ACCESS = 'PUBLIC_ACCESS';

export function isAttribute(value: unknown): value is Attribute {
  return (typeof value === 'string' && value !== '') || value instanceof AnyOf;
}

/** Alternatives, for `@IsGranted`. Stacked decorators must all pass; of these, one is enough. */
export function anyOf(...alternatives: Attribute[]): Attribute {
  if (alternatives.length === 0 || !alternatives.every(isAttribute)) {
    throw new SecurityConfigurationError(
      "anyOf takes one or more attributes: anyOf('ROLE_A', 'ROLE_B').",
    );
  }
  return alternatives.length === 1 ? alternatives[0]! : new AnyOf(alternatives);
}

/** The plain attributes in one that may hold alternatives. */
export function leavesOf(attribute: Attribute): string[] {
  return typeof attribute === 'string' ? [attribute] : attribute.alternatives.flatMap(leavesOf);
}
