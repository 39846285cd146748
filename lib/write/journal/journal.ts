/** Makes any sender undoable: each change is stored durably before it is sent. No file is ever overwritten. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { packLines } from '../../files/storage/buffers';
import type { Slice } from '../../flow/context';
import { padded } from '../../flow/parts';
import { attribute, canonical, keyId, keyOf, pick, sameItem } from '../../items/item';
import { Rejection } from '../../job/errors';
import type { TableRole } from '../../job/record';
import type { KeyAttribute } from '../../job/table';
import { type Change, imageOf, matchesImage } from '../changes/change';
import type { OnReply, Send } from '../changes/send';
import { JOURNAL_FOLDERS, type JournalRecord, journalLine } from './journal-format';

/** Of a change to some attributes, the journal keeps only those whose value changes. */
export function recordOf(
  { key, before, after, names: involved, isMove }: Change,
  keys: KeyAttribute[],
): JournalRecord {
  const names = involved?.filter(
    (name) => canonical(attribute(before!, name)) !== canonical(attribute(after!, name)),
  );
  return {
    key: keyOf(key, keys),
    before: names ? pick(before!, names) : before,
    after: imageOf(after, names).digest,
    names,
    movedTo: isMove ? keyOf(after!, keys) : undefined,
  };
}

export function journaled(slice: Slice, role: TableRole, send: Send): Send {
  const { keys } = slice.plan[role]!;
  let files = 0;
  const store = async (folder: 'changes' | 'voids', records: JournalRecord[]): Promise<void> => {
    if (records.length === 0) return;
    const name = [slice.passNumber, slice.lease, files, records.length].map(padded).join('-');
    const location = `${slice.host.folderOf(slice.id)}${JOURNAL_FOLDERS[folder]}${slice.index}/${name}.json.gz`;
    await slice.files.write(location, await packLines(records.map(journalLine)));
    files++;
    await slice.countJournalFile();
  };

  /**
   * Which of the writes that ended in an error, such as a denial, were not made. Voiding a write that was
   * made would lose an item, so the table is read to make sure. If it cannot be read, none is voided.
   */
  const provenUnmade = async (failed: Change[]): Promise<Change[]> => {
    if (failed.length === 0) return [];
    const wanted = failed.map(({ key, after }) => after ?? key);
    const found = await getBatches(slice.lastLook().channel(role, 'read'), keys, wanted, true).catch(
      () => undefined,
    );
    if (!found) return [];
    return failed.filter(
      ({ key, after, names }) => !matchesImage(found.get(keyId(after ?? key, keys)), imageOf(after, names)),
    );
  };

  return async (changes, onReply) => {
    await store(
      'changes',
      changes.map((change) => recordOf(change, keys)),
    );
    /** Never sent, or refused for certain. */
    const unmade = new Set(changes);
    /** Sent, and neither applied nor refused so far. */
    const unanswered = new Set<Change>();
    /** A request for these went unanswered, so a later refusal does not prove that they were not made. */
    const doubted = new Set<Change>();
    /** These replaced another item than the one that was read. They are stored again, with the true one. */
    const corrected: Change[] = [];
    const onSending = (change: Change): void => {
      unmade.delete(change);
      unanswered.add(change);
    };
    const note: OnReply = (change, reply, old) => {
      const isRefused = reply === 'condition failed' || reply instanceof Rejection;
      if (isRefused && !doubted.has(change)) unmade.add(change);
      if (isRefused || reply === 'applied') unanswered.delete(change);
      else doubted.add(change);
      if (old && !sameItem(old, change.before!)) corrected.push({ ...change, before: old });
      onReply(change, reply, old);
    };
    try {
      await send(changes, note, onSending);
    } finally {
      await store(
        'changes',
        corrected.map((change) => recordOf(change, keys)),
      );
      const failed = [...unanswered].filter((change) => !doubted.has(change));
      for (const change of await provenUnmade(failed)) unmade.add(change);
      // Without a void, an undo would take back the same change if someone else made it.
      await store(
        'voids',
        [...unmade].map(({ key }) => ({ key: keyOf(key, keys), isVoid: true })),
      );
    }
  };
}
