/** From the easiest to crack to the hardest. */
const FAMILIES = ['legacy', 'bcrypt', 'scrypt', 'argon2'] as const;

/** What a hash costs, as its parameters tell. */
export interface Work {
  readonly family: (typeof FAMILIES)[number];
  /** 1 at OWASP's minimum for the family. */
  readonly strength: number;
  /** Memory and total effort, in units that compare within one family only. */
  readonly memory: number;
  readonly effort: number;
  /** A rough guess of the time on one core, to tell cheap checks from dear ones. */
  readonly millis: number;
}

export function legacyWork(millis: number, strength = 0): Work {
  return { family: 'legacy', strength, memory: 0, effort: 0, millis };
}

export function isWeak({ family, strength }: Work): boolean {
  return family === 'legacy' || strength < 1;
}

/** Whether a hash can be replaced without making the password any cheaper to crack. */
export function isNoWeaker(next: Work, stored: Work): boolean {
  if (next.family === 'legacy') return false;
  const step = FAMILIES.indexOf(next.family) - FAMILIES.indexOf(stored.family);
  if (step === 0) return next.memory >= stored.memory && next.effort >= stored.effort;
  return (step > 0 || isWeak(stored)) && next.strength >= Math.min(1, stored.strength);
}
