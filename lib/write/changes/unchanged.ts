/** The condition that an item is still as it was read. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { valueAt } from '../../expressions/evaluate';
import { type Condition, allOf, testOf } from '../../expressions/syntax/condition';
import type { Path } from '../../expressions/terms/operand';
import type { KeyAttribute } from '../../job/table';
import type { Change } from './change';

/** An expression has at most 4 KB and 300 operators, and the user's filter shares them. */
export const MAX_GUARDED = 100;

/**
 * No condition can say "and no other attribute", so it tests the absence of `likelyNames`, which other items have.
 * With `byMember`, maps and lists are compared by their size and, as far as there is room, their members.
 */
export function unchanged(
  { before, names, guarded }: Change,
  keys: KeyAttribute[],
  likelyNames: string[],
  byMember: boolean,
): Condition {
  if (!before) return testOf('attribute_not_exists', keys[0]!.name);
  const topLevel = (): Path[] =>
    [...new Set(names ?? [...Object.keys(before), ...likelyNames])].map((name): Path => [name]);
  const isNotKey = ([name]: Path): boolean => !keys.some((key) => key.name === name);
  const paths = guarded?.filter(isNotKey) ?? topLevel().filter(isNotKey).slice(0, MAX_GUARDED);

  const tests = [testOf('attribute_exists', keys[0]!.name)];
  for (const path of paths) {
    const value = valueAt(before, path);
    const steps = byMember && value ? stepsInto(value) : undefined;
    if (!value) {
      tests.push({ operator: 'attribute_not_exists', operands: [{ path }] });
      // Setting an entry of a map that has gone would be an error, and not a conflict.
      const parent = path.slice(0, -1) as Path;
      if (path.length > 1 && valueAt(before, parent)?.M)
        tests.push({ operator: 'attribute_type', operands: [{ path: parent }, { value: { S: 'M' } }] });
    } else if (!steps) tests.push({ operator: '=', operands: [{ path }, { value }] });
    else {
      tests.push({
        operator: '=',
        operands: [{ path, isSize: true }, { value: { N: String(steps.length) } }],
      });
      // The outer loop comes to these paths too.
      for (const step of steps.slice(0, Math.max(0, MAX_GUARDED - paths.length))) paths.push([...path, step]);
    }
  }
  return allOf(...tests);
}

function stepsInto({ L, M }: AttributeValue): (string | number)[] | undefined {
  return L ? [...L.keys()] : M && Object.keys(M);
}
