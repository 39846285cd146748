/**
 * What an undoable job was asked to write, and found there already. Its own undo has nothing to take back
 * there, so this is no part of its journal. But the undo of an earlier job must leave those values.
 *
 *     already-right/v1/<segment>/<pass>-<lease>-<number>.json.gz    lines of { Key, Names }, as in a journal
 */
import { packLines, unpackLines } from '../../files/storage/buffers';
import type { Context, Slice } from '../../flow/context';
import { padded } from '../../flow/parts';
import { attribute, canonical, keyOf, sameItem } from '../../items/item';
import { Rejection } from '../../job/errors';
import type { KeyDecision, Pending } from '../changes/change';
import type { Rule } from '../changes/rule';
import { noneIfDamaged } from './journal-files';
import { type JournalRecord, journalLine } from './journal-format';

const FOLDER = 'already-right/v1/';

export class AlreadyRight<Value> {
  /** The rule that was given, but with each of its decisions noted here. */
  readonly rule: Rule<Value>;
  /** What each value's latest decision found to be right. It is recorded only once the value has an outcome. */
  private readonly found = new Map<Value, JournalRecord>();
  private readonly records: JournalRecord[] = [];
  private files = 0;

  constructor(
    private readonly slice: Slice,
    rule: Rule<Value>,
  ) {
    this.rule = {
      ...rule,
      decide: async (value, current) => this.note(value, await rule.decide(value, current)),
    };
  }

  /** The same pending value, whose outcome is noted here too. */
  watching(pending: Pending<Value>): Pending<Value> {
    return {
      ...pending,
      report: (outcome) => {
        const record = this.found.get(pending.value);
        if (record && !(outcome instanceof Rejection)) this.records.push(record);
        this.found.delete(pending.value);
        pending.report(outcome);
      },
    };
  }

  async store(): Promise<void> {
    this.found.clear();
    const lines = this.records.splice(0).map(journalLine);
    if (lines.length === 0) return;
    const { host, id, index, passNumber, lease, files } = this.slice;
    const name = [passNumber, lease, this.files++].map(padded).join('-');
    await files.write(`${host.folderOf(id)}${FOLDER}${index}/${name}.json.gz`, await packLines(lines));
  }

  private note(value: Value, decision: KeyDecision): KeyDecision {
    this.found.delete(value);
    if (typeof decision === 'string' || !decision.before || !decision.after) return decision;
    const { before, after, update } = decision;
    const asked = decision.asked ?? update?.map(({ target: [name] }) => name);
    const key = keyOf(before, this.slice.plan[this.rule.role]!.keys);
    const names = asked?.filter(
      (name) => canonical(attribute(before, name)) === canonical(attribute(after, name)),
    );
    const isAnyRight = names ? names.length > 0 : sameItem(before, after);
    if (isAnyRight) this.found.set(value, { key, names });
    return decision;
  }
}

/** What job `jobId` found already right: the lines of each file. */
export async function* alreadyRightOf({ files, host }: Context, jobId: string): AsyncIterable<string[]> {
  for (const { location } of await files.list(`${host.folderOf(jobId)}${FOLDER}`)) {
    if (location.endsWith('.json.gz')) yield await unpackLines(files, location).catch(noneIfDamaged);
  }
}
