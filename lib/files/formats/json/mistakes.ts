/** Finds the mistakes that people and tools make in JSON. */

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const MISTAKES: [sign: RegExp, cause: string][] = [
  [/^\s*```/, 'it has a Markdown fence; remove it'],
  [/\/[/*]|^\s*#/, 'it has a comment; remove it'],
  [/\b(NaN|Infinity)\b/, 'it has NaN or Infinity, which DynamoDB cannot hold; write null'],
  [/,\s*([\]}]|$)/, 'it has a comma with nothing after it; remove it'],
];

/** Why this text is not JSON, if the cause is a common one. */
export function commonMistake(text: string): string | undefined {
  const outsideStrings = text.replace(STRING, '""');
  // Past an unclosed quote, text cannot be told from syntax.
  const syntax = outsideStrings.replaceAll('""', '_').replace(/".*/s, '_');
  return MISTAKES.find(([sign]) => sign.test(syntax))?.[1];
}

/** Whether an object in `json` has a name twice, of which `parsed` then holds only the last. */
export function repeatsName(json: string, parsed: unknown): boolean {
  const kept = countNames(parsed);
  const written = (text: string): number => text.match(/"\s*:/g)?.length ?? 0;
  return written(json) > kept && written(json.replace(STRING, '""')) > kept;
}

function countNames(root: unknown): number {
  let count = 0;
  for (const open = [root]; open.length > 0;) {
    const value = open.pop();
    if (typeof value !== 'object' || value === null) continue;
    const children = Object.values(value);
    if (!Array.isArray(value)) count += children.length;
    for (const child of children) open.push(child);
  }
  return count;
}
