/** Markup that is safe to send. */
export class Html {
  constructor(readonly text: string) {}
}

function escape(value: Html | string | null | undefined): string {
  if (value instanceof Html) return value.text;
  return (value ?? '').replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template tag that escapes each value, unless this tag made it. Put attributes in quotes. */
export function html(parts: TemplateStringsArray, ...values: (Html | string | null)[]): Html {
  return new Html(parts.map((part, index) => part + escape(values[index])).join(''));
}
