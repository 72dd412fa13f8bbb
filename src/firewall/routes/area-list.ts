import type { RouteTemplate } from '../../http/route-template.js';
import { type Area, dependsOnClient, hides } from './area.js';

interface Node {
  readonly next: Map<string, Node>;
  /** The positions of the items whose prefix ends here. */
  readonly here: number[];
}

const node = (): Node => ({ next: new Map(), here: [] });

/**
 * Firewalls or rules, in order. They are indexed by their patterns' literal prefixes, so that
 * neither a request nor the start has to try every pattern on every path.
 */
export class AreaList<T extends { readonly area: Area }> {
  private readonly root = node();

  constructor(readonly items: readonly T[]) {
    items.forEach(({ area }, position) => {
      let at = this.root;
      for (const char of area.pattern.prefix) {
        if (!at.next.has(char)) at.next.set(char, node());
        at = at.next.get(char)!;
      }
      at.here.push(position);
    });
  }

  /** The items whose pattern and methods match, in order. */
  matching(method: string, path: string): T[] {
    return this.near(path, false).filter(
      ({ area }) => takes(area, method) && area.pattern.test(path),
    );
  }

  /** Whether every request to this route matches the same first item, or none. */
  isSettled(method: string, template: RouteTemplate): boolean {
    const { prefix, literal } = template;
    const first = literal
      ? this.matching(method, prefix)[0]
      : this.near(prefix, true).find(({ area }) => takes(area, method));
    if (!first) return true;
    return !dependsOnClient(first.area) && (literal || first.area.pattern.coversAllUnder(prefix));
  }

  /** Each item that can never match, with the earlier one that takes its requests. */
  hidden(): { item: T; by: T }[] {
    return this.items.flatMap((item) => {
      const near = this.near(item.area.pattern.prefix, false);
      const by = near.slice(0, near.indexOf(item)).find(({ area }) => hides(area, item.area));
      return by ? [{ item, by }] : [];
    });
  }

  /** The items that could match `path` or, with `below`, a path that starts with it. */
  private near(path: string, below: boolean): T[] {
    const positions = [...this.root.here];
    let at: Node | undefined = this.root;
    // Under the `u` flag a long s matches `s`, although it has no other lower case.
    for (const char of path.toLowerCase().replaceAll('\u017f', 's')) {
      at = at.next.get(char);
      if (!at) break;
      positions.push(...at.here);
    }
    const pending = below && at ? [...at.next.values()] : [];
    for (const { here, next } of pending) {
      positions.push(...here);
      pending.push(...next.values());
    }
    return positions.sort((a, b) => a - b).map((position) => this.items[position]!);
  }
}

function takes({ methods }: Area, method: string): boolean {
  return methods?.includes(method) ?? true;
}
