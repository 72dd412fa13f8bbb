import { Injectable, type ExecutionContext } from '@nestjs/common';
import { Token } from '../../authentication/token.js';
import { AccessDecider, type Decision, describeVotes } from '../../authorization/access-decider.js';
import { type Attribute, leavesOf } from '../../authorization/attribute.js';
import type { Remedy } from '../../authorization/built-in-voter.js';
import { isScope, SCOPE_PREFIX } from '../../authorization/scopes.js';
import { AccessDeniedException } from '../../errors/access-denied.exception.js';
import { andThen, type Awaitable, firstOf } from '../../support/awaitable.js';
import type { Policy } from '../routes/policy.js';
import type { SubjectSource } from '../routes/requirement.js';
import { Subjects } from '../subjects.js';
import type { Visit } from '../visit.js';

/** A refusal by vote. The votes are its `cause`, since a handler or a filter may show the message. */
export class Denial extends AccessDeniedException {
  readonly remedy: Remedy | undefined;
  /** The scopes that were asked for. */
  readonly scopes: readonly string[];
  readonly #lines: readonly string[];

  constructor(place: string, attribute: Attribute, decision: Decision) {
    const demand = `${place} asks for ${String(attribute)}`;
    const votes = describeVotes(attribute, decision);
    super(undefined, { cause: `${demand}. ${votes.join('; ')}` });
    this.remedy = decision.remedy;
    this.scopes = leavesOf(attribute)
      .filter((it) => it.startsWith(SCOPE_PREFIX))
      .map((it) => it.slice(SCOPE_PREFIX.length))
      .filter(isScope);
    this.#lines = [`${demand}: denied`, ...votes.map((it) => `  ${it}`)];
  }

  /** The same, for a debug log: the demand, and each vote under it. */
  get lines(): readonly string[] {
    return this.#lines;
  }
}

export function anonymousToken(firewall = ''): Token {
  return new Token('', null, firewall);
}

/** Holds a request against its rules and its `@IsGranted` decorators. All must pass. */
@Injectable()
export class AccessCheck {
  constructor(
    private readonly decider: AccessDecider,
    private readonly subjects: Subjects,
  ) {}

  /** Without a `context` no handler is in sight, and what needs a subject is left to its guard. */
  denial(visit: Visit, policy: Policy, context?: ExecutionContext): Awaitable<Denial | undefined> {
    if (policy.rules.length === 0 && policy.requirements.length === 0) return undefined;
    const byRule = firstOf(policy.rules, ({ label, attribute, public: open }) => {
      if (!open) return this.demand(visit, label, attribute);
      visit.notes?.push(`${label} asks for ${String(attribute)}: granted`);
      return undefined;
    });
    let loaded: Map<SubjectSource, Promise<unknown>> | undefined;
    return andThen(
      byRule,
      (denial) =>
        denial ??
        firstOf(policy.requirements, ({ attribute, subject: source }) => {
          if (!source) return this.demand(visit, '@IsGranted', attribute);
          if (!context) return undefined;
          loaded ??= new Map();
          if (!loaded.has(source)) loaded.set(source, this.subjects.load(source, visit, context));
          return loaded
            .get(source)!
            .then((subject) => this.demand(visit, '@IsGranted', attribute, subject));
        }),
    );
  }

  private demand(
    visit: Visit,
    label: string,
    attribute: Attribute,
    subject?: unknown,
  ): Awaitable<Denial | undefined> {
    const token = visit.login?.token ?? anonymousToken(visit.firewall.name);
    return andThen(
      this.decider.decide(attribute, { token, subject, scope: visit.exchange }),
      (decision) => {
        if (!decision.granted) return new Denial(label, attribute, decision);
        visit.notes?.push(`${label} asks for ${String(attribute)}: granted`);
        return undefined;
      },
    );
  }
}
