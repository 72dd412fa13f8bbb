/** A number and a unit (`ms`, `s`, `m`, `h`, `d` or `w`), such as `'15m'`. */
export type Duration = string;

const UNITS: Record<string, number> = {
  ms: 1,
  s: 1_000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};

/** Whole milliseconds, or undefined when `text` is not a duration. */
export function parseDuration(text: unknown): number | undefined {
  const match = typeof text === 'string' && /^(\d{1,9}(?:\.\d+)?) ?(ms|[smhdw])$/.exec(text);
  if (!match) return undefined;
  const ms = Math.round(Number(match[1]) * UNITS[match[2]!]!);
  return ms <= 5_300 * UNITS.w! ? ms : undefined; // A century, which any store can still date.
}
