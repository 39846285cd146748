/**
 * An index that is added to a table passes over the items whose value cannot be its key, such as an
 * empty string. They stay in the table, but DynamoDB refuses to write them again, and so would an undo.
 */
import type { Context, EndedPass, Slice } from '../../flow/context';
import { scaled } from '../../flow/sample';
import { slot } from '../../flow/slot';
import { fitProblem } from '../../items/fit';
import { describeKey } from '../../items/item';
import type { TableInfo } from '../../job/table';
import { itemCountText } from '../../words/stakes';
import type { Change } from '../changes/change';
import { recordOf } from './journal';

const unrestorable = slot<{ unrestorableItems: number; unrestorableExample: string }>();

/** `which` says how many, as in "2 items". */
export function unrestorableWarning(which: string, example: string): string {
  return `An undo could not put back ${which}, such as ${example}. The item is older than the index, and DynamoDB refuses to write it again. To have a full undo, first correct or remove such values with an update.`;
}

/** For a dry run: counts the change, if an index would refuse what the journal keeps of its item. */
export function noteUnrestorable(slice: Slice, { keys, indexes }: TableInfo, change: Change): void {
  if (!slice.request.undoable || indexes.length === 0) return;
  const { key, before } = recordOf(change, keys);
  const problem = before && fitProblem(before, { keys: [], indexes });
  if (!problem) return;
  const notes = unrestorable.of(slice);
  notes.unrestorableItems = (notes.unrestorableItems ?? 0) + 1;
  notes.unrestorableExample ??= `${describeKey(key, keys)}: ${problem}`;
}

export function warnOfUnrestorable(job: Context, ended: EndedPass): void {
  const { pass } = ended;
  const [example] = unrestorable.ofEach(ended).flatMap((notes) => notes.unrestorableExample ?? []);
  if (!example) return;
  const met = unrestorable.sum(ended, 'unrestorableItems');
  const which = itemCountText({ items: scaled(met, pass), exact: pass.segments === pass.total });
  job.warn(unrestorableWarning(which, example));
}
