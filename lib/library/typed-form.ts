/** Catches a caller's item that is not in DynamoDB's typed form. What a typed value may hold is left to DynamoDB. */
import { isObject } from '../items/typed-json';
import { JobError, shorten } from '../job/errors';

const isString = (content: unknown): boolean => typeof content === 'string';
const isBytes = (content: unknown): boolean => ArrayBuffer.isView(content);
const isListOf =
  (fits: (member: unknown) => boolean) =>
  (content: unknown): boolean =>
    Array.isArray(content) && content.every(fits);

const CONTENTS = new Map<string, { needs: string; fits: (content: unknown) => boolean }>([
  ['S', { needs: 'a string', fits: isString }],
  ['N', { needs: 'its digits as a string', fits: isString }],
  ['B', { needs: 'a Uint8Array', fits: isBytes }],
  ['BOOL', { needs: 'true or false', fits: (content) => typeof content === 'boolean' }],
  ['NULL', { needs: 'true', fits: (content) => content === true }],
  ['SS', { needs: 'an array of strings', fits: isListOf(isString) }],
  ['NS', { needs: 'an array of strings', fits: isListOf(isString) }],
  ['BS', { needs: 'an array of Uint8Arrays', fits: isListOf(isBytes) }],
  ['L', { needs: 'an array', fits: Array.isArray }],
  ['M', { needs: 'an object', fits: isObject }],
]);

/** `subject` names the item, as in: The "put" of entry 3. */
export function refuseUntyped(item: unknown, subject: string): void {
  const problem = isObject(item) ? problemInMap(item, '') : 'it is not an object';
  if (!problem) return;
  throw new JobError(
    'InvalidRequest',
    `${subject} is not in DynamoDB's typed form: ${problem}. Write values as { S: 'text' } or { N: '1' }, or convert a plain object with marshall() of @aws-sdk/util-dynamodb.`,
  );
}

function problemInMap(map: Record<string, unknown>, prefix: string): string | undefined {
  for (const [name, value] of Object.entries(map)) {
    const problem = problemInValue(value, prefix + name);
    if (problem) return problem;
  }
  return undefined;
}

function problemInValue(value: unknown, path: string): string | undefined {
  // The SDK's type for a value allows the other types to be there as `undefined`.
  const given = isObject(value) ? Object.entries(value).filter(([, content]) => content !== undefined) : [];
  const [type = '', content] = given[0] ?? [];
  const expected = CONTENTS.get(type);
  if (!expected || given.length > 1) return `"${shorten(path, 200)}" is not a typed value`;
  if (!expected.fits(content))
    return `"${shorten(path, 200)}" has type ${type}, which needs ${expected.needs}`;

  if (type === 'M') return problemInMap(content as Record<string, unknown>, `${path}.`);
  if (type !== 'L') return undefined;
  for (const [index, element] of (content as unknown[]).entries()) {
    const problem = problemInValue(element, `${path}[${index}]`);
    if (problem) return problem;
  }
  return undefined;
}
