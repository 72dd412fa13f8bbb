import { closest, distance } from 'fastest-levenshtein';

/** The mend for a misspelt name: the nearest known one, or else all of them. */
export function suggest(name: string, known: Iterable<string>): string {
  const names = [...known];
  if (names.length === 0) return 'None is configured.';
  const nearest =
    names.find((it) => it.toLowerCase() === name.toLowerCase()) ?? closest(name, names);
  return distance(name.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 2)
    ? `Did you mean '${nearest}'?`
    : `Known: ${names.map((it) => `'${it}'`).join(', ')}.`;
}
