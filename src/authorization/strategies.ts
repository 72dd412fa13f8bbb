/** How the votes on one attribute are counted. If all abstain, every strategy denies. */
export type Strategy = 'affirmative' | 'consensus' | 'unanimous' | 'priority';

interface Counting {
  /** Whether this vote makes the rest needless. */
  settles(granted: boolean): boolean;
  grants(yes: number, no: number): boolean;
}

export const STRATEGIES: Record<Strategy, Counting> = {
  affirmative: { settles: (granted) => granted, grants: (yes) => yes > 0 },
  consensus: { settles: () => false, grants: (yes, no) => yes > no },
  unanimous: { settles: (granted) => !granted, grants: (yes, no) => yes > 0 && no === 0 },
  priority: { settles: () => true, grants: (yes) => yes > 0 },
};
