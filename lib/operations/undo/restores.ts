/** The undo of every job but a move: from a key's history and its item now, to the write that restores it. */
import { type Action, setAction } from '../../expressions/syntax/update';
import type { Context } from '../../flow/context';
import type { Sink } from '../../flow/pass';
import { type Item, attribute, pick } from '../../items/item';
import type { AnyRequest } from '../../job/request';
import { type Change, type KeyDecision, imageOf, matchesImage } from '../../write/changes/change';
import type { JournalRecord } from '../../write/journal/journal-format';
import type { History } from './read-journal';
import { type TakeBackState, takeBack } from './take-back';

/** The item as it was before one change. */
function reverted(item: Item | undefined, { before, names }: JournalRecord): Item | undefined {
  return names ? withAttributes(item!, names, before) : before;
}

/** The item with its attributes `names` replaced by `values`. Those that `values` lacks are removed. */
function withAttributes(item: Item, names: string[], values: Item | undefined): Item {
  const others = Object.keys(item).filter((name) => !names.includes(name));
  return { ...pick(item, others), ...values };
}

/** The attribute in which the job stamped its id, and that id. */
interface Stamp {
  marker: string;
  jobId: string;
}

function hasStamp(item: Item | undefined, { marker, jobId }: Stamp): boolean {
  return item !== undefined && attribute(item, marker)?.S === jobId;
}

/** The update that gives the attributes `names` the values that they have in `wanted`. */
function updateTo(before: Item, wanted: Item, names: string[]): Change {
  const after = withAttributes(before, names, pick(wanted, names));
  const update = names.map((name): Action => {
    const value = attribute(after, name);
    return value ? setAction(name, value) : { clause: 'REMOVE', target: [name] };
  });
  return { key: before, before, after, names, update };
}

/**
 * Walks back from the item as it is, for as long as some change of the job explains it. A marker that has been
 * removed or stamped over is no change to the item: it is taken to be there, and is left as it is.
 */
function decide(history: History, current: Item | undefined, stamp?: Stamp): KeyDecision {
  const stamped = current && stamp ? { ...current, [stamp.marker]: { S: stamp.jobId } } : current;
  const unexplained = new Set(history);
  let item = stamped;
  for (;;) {
    const last = [...unexplained].find(({ after, names }) => matchesImage(item, { digest: after, names }));
    if (!last) break;
    item = reverted(item, last);
    unexplained.delete(last);
  }
  const isData = (name: string): boolean => name !== stamp?.marker;
  const hasNothingToRevert = matchesImage(item, imageOf(stamped));
  if (hasNothingToRevert) {
    const isAsBefore = history.some(({ before, names }) =>
      matchesImage(current, imageOf(before, names?.filter(isData))),
    );
    return isAsBefore ? 'skipped' : 'changed since';
  }

  if (history.some(({ names }) => !names)) return { key: history[0].key, before: current, after: item };
  const changed = [...new Set(history.flatMap((record) => (unexplained.has(record) ? [] : record.names!)))];
  const names = stamp && !hasStamp(current, stamp) ? changed.filter(isData) : changed;
  return names.length > 0 ? updateTo(current!, item!, names) : 'skipped';
}

/** Takes this job's stamp off a restored item. The undo of a later job that changed the marker may have put it back. */
function withoutStamp([{ before }]: History, current: Item | undefined, stamp?: Stamp): KeyDecision {
  if (!stamp || !hasStamp(current, stamp) || hasStamp(before, stamp)) return 'skipped';
  const names = [stamp.marker];
  return updateTo(current!, before ?? {}, names);
}

/** Takes back journaled changes, except where someone has changed the item, or those attributes, since. */
export function restores(job: Context<AnyRequest, TakeBackState>): Sink<History> {
  const { marker } = job.state;
  const stamp = marker === undefined ? undefined : { marker, jobId: job.request.job! };
  return takeBack<History>(job, {
    keyOf: ([{ key }]) => key,
    decide: (history, current) => decide(history, current, stamp),
    tidy: (history, current) => withoutStamp(history, current, stamp),
  });
}
