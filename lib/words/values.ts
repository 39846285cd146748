/** Shows names, values and items as text that is safe to print. */
const CONTROL_CHARACTERS = /[^\n\P{Cc}]|[\p{Bidi_Control}\u2028\u2029]/gu;

/** Users' text must not steer a terminal or reorder what stands beside it. Line breaks stay. */
export function printable(text: string): string {
  return text.replace(CONTROL_CHARACTERS, (character) => {
    const code = character.charCodeAt(0);
    return `${code < 256 ? '\\x' : '\\u'}${code.toString(16).padStart(code < 256 ? 2 : 4, '0')}`;
  });
}

export function oneLine(text: string): string {
  return printable(text).replaceAll('\n', '\\n');
}

/** An attribute's name, in quotes unless it is one word. */
export function plainName(name: string): string {
  return /^[\p{L}\p{N}_#.-]+$/u.test(name) ? name : quoted(name);
}

/**
 * A value in typed JSON as one line that keeps types apart: `"12"`, `12`, `<<1, 2>>` for a set.
 * Text beyond `limit` characters ends in "…". A number on its own keeps every digit.
 */
export function plainValue(value: unknown, limit = 200): string {
  const text = uncutValue(value);
  if (text.length <= limit || /^[-+.\de]+$/i.test(text)) return text;
  // Half of a number would read as another number.
  return `${text.slice(0, limit - 1).replace(/(?<=[ [<])[-+.\de]+$|[\ud800-\udbff]$/i, '')}…`;
}

/** An item or a key in typed JSON: `id: "a", total: 12`. `limit` applies to each value. */
export function plainItem(item: object, limit?: number): string {
  return Object.entries(item)
    .map(([name, value]) => `${plainName(name)}: ${plainValue(value, limit)}`)
    .join(', ');
}

function uncutValue(value: unknown): string {
  if (typeof value !== 'object' || value === null) return oneLine(String(value));
  const [type = '', inner] = (Object.entries(value) as [string, unknown][])[0] ?? [];
  if (type === 'S') return quoted(String(inner));
  if (type === 'N' || type === 'BOOL') return oneLine(String(inner));
  if (type === 'NULL') return 'null';
  if (type === 'B') return `binary(${oneLine(String(inner))})`;
  if (type === 'M') return `{${plainItem(inner as object, Infinity)}}`;
  if (type === 'L') return `[${(inner as unknown[]).map(uncutValue).join(', ')}]`;
  if (/^[SNB]S$/.test(type))
    return `<<${(inner as unknown[]).map((one) => uncutValue({ [type[0]!]: one })).join(', ')}>>`;
  return oneLine(JSON.stringify(value));
}

function quoted(text: string): string {
  return `"${oneLine(text.replace(/["\\]/g, '\\$&'))}"`;
}
