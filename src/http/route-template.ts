export interface Parameter {
  readonly name: string;
  readonly wildcard: boolean;
}

/** One way to spell a route: text and parameters, with each optional part in or out. */
export type Variant = readonly (string | Parameter)[];

/** Decodes what can be decoded, and leaves a broken escape as it is. */
export function decodeLeniently(path: string): string {
  return path.replace(/(?:%[\da-f]{2})+/gi, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString(),
  );
}

// Anything that a handler or a file server could read as another path.
const UNUSUAL = /[^ -~]|\\|\/[/.]|%2F|.\/$/i;

/** The path and, where it differs, what it means once slashes and dot segments are resolved. */
export function readingsOf(path: string): string[] {
  if (!UNUSUAL.test(path)) return [path];
  const segments: string[] = [];
  for (const segment of path.toLowerCase().split(/[/\\]|%2f/)) {
    if (segment === '..') segments.pop();
    else if (segment !== '.' && segment !== '') segments.push(segment);
  }
  const resolved = `/${segments.join('/')}`;
  return /(?:[/\\]|%2f)\.{0,2}$/i.test(path) && segments.length > 0
    ? [path, resolved, `${resolved}/`]
    : [path, resolved];
}

function escapeRegExp(text: string): string {
  return text.replace(/[^\w/]/g, '\\$&');
}

/** A route's path, in which parameters can be filled in. */
export class RouteTemplate {
  /** The text that every path of this route starts with. */
  readonly prefix: string;
  /** Whether `prefix` is the route's only path. */
  readonly literal: boolean;
  private readonly decoded: readonly Variant[];
  private shape?: RegExp;

  constructor(private readonly variants: readonly Variant[]) {
    this.decoded = variants.map((parts) =>
      parts.map((part) => (typeof part === 'string' ? decodeLeniently(part) : part)),
    );
    const leads = this.decoded.map((parts) => {
      const end = parts.findIndex((part) => typeof part !== 'string');
      return (parts.slice(0, end < 0 ? undefined : end) as string[]).join('');
    });
    this.prefix = leads.reduce((common, lead) => {
      while (!lead.startsWith(common)) common = common.slice(0, -1);
      return common;
    });
    this.literal = variants.length === 1 && variants[0]!.every((part) => typeof part === 'string');
  }

  /** Every path that these parameters could stand for. A policy must hold for all of them. */
  fill(params: Readonly<Record<string, string | undefined>>): string[] {
    if (this.literal) return [this.prefix];
    const given = (parts: Variant): number =>
      parts.reduce((sum, part) => {
        if (typeof part === 'string') return sum;
        return params[part.name] === undefined ? -Infinity : sum + 1;
      }, 0);
    const best = Math.max(...this.decoded.map(given));
    return this.decoded
      .filter((parts) => given(parts) === best)
      .flatMap((parts) => readingsOf(write(parts, (name) => params[name] ?? '')));
  }

  /** A path of this route, with `value` for each parameter. */
  sample(value: string): string {
    return write(this.decoded.at(-1)!, () => value);
  }

  /** Whether a lenient router could send this undecoded path here. */
  matches(path: string): boolean {
    const source = (part: Variant[number]): string =>
      typeof part === 'string' ? escapeRegExp(part) : part.wildcard ? '.*' : '[^/]+';
    this.shape ??= new RegExp(
      `^(?:${this.variants.map((parts) => parts.map(source).join('')).join('|')})/?$`,
      'is',
    );
    return this.shape.test(path);
  }
}

/** A parameter stays one non-empty segment, or `/a/[^/]+/b` would miss `/a/x%2Fy/b` and `/a//b`. */
function write(parts: Variant, valueOf: (name: string) => string): string {
  let path = '';
  for (const part of parts) {
    if (typeof part === 'string') path += part;
    else if (part.wildcard) path += valueOf(part.name);
    else path += valueOf(part.name).replaceAll('/', '%2F') || '%00';
  }
  return path;
}
