/** Unlike in SQL, null in DynamoDB is a value like any other, and an item without the attribute differs from it. */
import { matches, valueAt } from '../evaluate';
import { showPath } from '../terms/operand';
import type { Finding } from './evidence';
import { type CheckedFilter, type FilterTest, isExplainedByUpdate, isGuarded, widens } from './filter-tests';

export function nullFinding(test: FilterTest, filter: CheckedFilter): Finding | undefined {
  const { evidence, where } = filter;
  const subject = test.operands.find(({ path, isSize }) => path && !isSize);
  const comparesWithNull =
    ['=', '<>', 'IN'].includes(test.operator) && test.operands.some(({ value }) => value?.NULL);
  if (!subject?.path || !comparesWithNull) return undefined;

  const { path, text } = subject;
  const lacking = evidence.items.filter((item) => !valueAt(item, path));
  if (!widens(test)) {
    if (lacking.length === 0) return undefined;
    return {
      isMistake: false,
      text: `${text} = null holds only for a stored null, not for an item without ${showPath(path)}. For both, write ${text} IS NULL.`,
    };
  }
  if (isExplainedByUpdate(test, path, filter) || isGuarded(test, path)) return undefined;
  const storesNull = evidence.valuesAt(path).some(({ NULL }) => NULL);
  // It is sound where the items in question always have the attribute, and some store a null in it.
  const isSound = storesNull && !lacking.some((item) => matches(where, item));
  if (isSound || evidence.items.length === 0) return undefined;
  return {
    isMistake: true,
    text: `Unlike in SQL, ${text} <> null also holds for every item without ${showPath(path)}. Write ${text} IS NOT NULL.`,
  };
}
