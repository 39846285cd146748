// Which part of a filter DynamoDB can evaluate, and which is left to the worker.
import { type Path, samePath } from '../terms/operand';
import { type Condition, type Test, conjuncts, operandsOf, testsOf } from './condition';
import { prefixOf } from './like';

/** Whether it has a test that DynamoDB cannot evaluate. */
export function computes(condition: Condition): boolean {
  return testsOf(condition).some(
    ({ pattern, operands }) => pattern !== undefined || operands.some(({ computed }) => computed),
  );
}

export interface SplitFilter {
  /** The top-level `AND` parts that DynamoDB evaluates. */
  native: Condition[];
  /** Those that the worker does. */
  computed: Condition[];
  /** What DynamoDB can test of the worker's parts. It leaves out only items that are sure to fail them. */
  implied: Condition[];
}

export function splitComputed(where: Condition | undefined): SplitFilter {
  const parts = where ? conjuncts(where) : [];
  const computed = parts.filter(computes);
  const implied = computed.flatMap((part) => loosened(part, false) ?? []).flatMap(conjuncts);
  return { native: parts.filter((part) => !computed.includes(part)), computed, implied };
}

/** Each attribute that these conditions read, once. */
export function pathsRead(conditions: Condition[]): Path[] {
  const paths = conditions.flatMap(operandsOf).flatMap(({ path }) => (path ? [path] : []));
  return paths.filter((path, at) => paths.findIndex((other) => samePath(other, path)) === at);
}

/**
 * A weaker condition that DynamoDB can evaluate: each computed test is assumed to pass. With `negated`, the
 * same for the condition's opposite. Undefined if every item would pass.
 */
function loosened(condition: Condition, negated: boolean): Condition | undefined {
  if (!computes(condition)) return negated ? { not: condition } : condition;
  if ('not' in condition) return loosened(condition.not, !negated);
  if ('operator' in condition) return negated ? undefined : prefixTest(condition);

  const needsAll = (condition.join === 'AND') !== negated;
  const parts = condition.parts.flatMap((part) => loosened(part, negated) ?? []);
  if (!needsAll && parts.length < condition.parts.length) return undefined;
  return parts.length > 1 ? { join: needsAll ? 'AND' : 'OR', parts } : parts[0];
}

function prefixTest({ pattern, operands: [subject] }: Test): Test | undefined {
  const prefix = pattern && subject?.path && prefixOf(pattern);
  return prefix ? { operator: 'begins_with', operands: [subject, { value: { S: prefix } }] } : undefined;
}
