/** The one write path: makes a sink out of a rule, with its dry run and its journal. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { hasMoved } from '../../dynamodb/calls/transactions';
import type { Context, Slice } from '../../flow/context';
import type { Sink, UnconfirmedWrite, Writer } from '../../flow/pass';
import { type Item, keyId } from '../../items/item';
import { fromTypedJson } from '../../items/typed-json';
import type { Origin } from '../../job/results';
import { type Apply, type Report, outcomeOf } from '../changes/change';
import { decideAll } from '../changes/decide';
import { guardedWriter } from '../changes/guarded';
import { onePerKey } from '../changes/one-per-key';
import { type Rule, type WithoutReading, type WriteMethod, wantedKeyOf, whenCounted } from '../changes/rule';
import { type Send, hasLanded, sender } from '../changes/send';
import { ClaimLog } from '../collisions/claim-log';
import { AlreadyRight } from '../journal/already-right';
import { journaled } from '../journal/journal';
import { reportAsForecast, recordingWriter } from '../preview/dry-run';
import { endOfDryRun, endOfRun } from './table-endings';

type WritePage<Value> = (
  values: Value[],
  report: Report,
  originOf?: (index: number) => Origin | undefined,
) => Promise<void>;

/** A sink that is sure to have a dry run, and whose writer can look up its unanswered writes. */
export interface TableSink<Value> extends Sink<Value> {
  open(slice: Slice): Writer<Value> & Required<Pick<Writer<Value>, 'lookUp'>>;
  dryRun: Sink<Value>;
}

/** `wrapSend` sees every change that a real run sends, and every reply. */
export function tableSink<Value>(
  job: Context,
  rule: Rule<Value>,
  wrapSend = (send: Send): Send => send,
): TableSink<Value> {
  const { undoable = false } = job.request;
  const method = methodOf(rule, undoable);
  const counted = whenCounted(rule.sharedKeys);

  const realWriter = (slice: Slice): Apply<Value> => {
    const direct = wrapSend(sender(slice, rule, method.how !== 'without reading'));
    const send = undoable ? journaled(slice, rule.role, direct) : direct;
    if (method.how === 'without reading') return writerWithoutReads(slice, rule, method, send);
    return undoable ? undoableWriter(slice, rule, send) : guardedWriter(slice, rule, send, 'put back');
  };

  return {
    changesTable: true,
    attributes: neededAttributes(rule, method, undoable),
    open: (slice) => ({
      write: pageWriter(slice, rule, realWriter(slice), counted === 'always'),
      lookUp: (job, unconfirmed) => lookUp(job, rule, unconfirmed),
      repeatable: rule.repeatable,
    }),
    end: (ended) => endOfRun(job, rule, ended),
    dryRun: {
      open(slice) {
        const write = pageWriter(slice, rule, recordingWriter(slice, rule, method), counted !== 'never');
        return {
          write: (values, report, originOf) => write(values, reportAsForecast(slice, report), originOf),
        };
      },
      end: (ended) => endOfDryRun(job, rule, ended),
    },
  };
}

/** A journal needs the item as it was, so an undoable job reads first unless the rule knows that item. */
function methodOf<Value>({ writes }: Rule<Value>, undoable: boolean): WriteMethod<Value> {
  const mustRead = undoable && writes.how === 'without reading' && !writes.knowsBefore;
  return mustRead ? { how: 'after reading' } : writes;
}

/** What the source must deliver besides the keys, if not the whole item. */
function neededAttributes<Value>(
  { values }: Rule<Value>,
  method: WriteMethod<Value>,
  undoable: boolean,
): string[] | undefined {
  if (values.from === 'elsewhere' || values.attributes === 'all') return undefined;
  const journalsScannedItem = undoable && method.how === 'without reading';
  return journalsScannedItem ? undefined : values.attributes;
}

/** With `logsKeys`, it also logs the key that each value wanted, so that shared keys can be counted at the end. */
function pageWriter<Value>(
  slice: Slice,
  rule: Rule<Value>,
  apply: Apply<Value>,
  logsKeys: boolean,
): WritePage<Value> {
  if (!logsKeys) return (values, report) => apply(onePerKey(slice, rule, values, report));
  const claims = new ClaimLog(slice, slice.plan[rule.role]!.keys);
  return async (values, report, originOf) => {
    const reportAndLog: Report = (index, outcome, effect) => {
      if (outcome === 'written' || outcome === 'skipped')
        claims.add(wantedKeyOf(rule, values[index]!), effect ?? outcome, originOf?.(index));
      report(index, outcome, effect);
    };
    try {
      await apply(onePerKey(slice, rule, values, reportAndLog));
    } catch (error) {
      // A resume passes over what was written of this page, so log it now. A second error would hide the first.
      await claims.store().catch(() => undefined);
      throw error;
    }
    await claims.store();
  };
}

function undoableWriter<Value>(slice: Slice, rule: Rule<Value>, send: Send): Apply<Value> {
  const alreadyRight = new AlreadyRight(slice, rule);
  const apply = guardedWriter(slice, alreadyRight.rule, send, 'journaled');
  return (pending) =>
    apply(pending.map((one) => alreadyRight.watching(one))).finally(() => alreadyRight.store());
}

function writerWithoutReads<Value>(
  slice: Slice,
  rule: Rule<Value>,
  method: WithoutReading<Value>,
  send: Send,
): Apply<Value> {
  return async (pending) => {
    const changes = await decideAll(slice, rule, pending, (value) => method.decide(value));
    return send([...changes.keys()], (change, reply) => {
      const one = changes.get(change)!;
      if (reply === 'applied') one.report(outcomeOf(change));
      else if (reply === 'condition failed') one.report('skipped');
      else one.report(reply);
    });
  };
}

/** For each unanswered write, whether the table shows that it was applied. */
async function lookUp<Value>(
  job: Context,
  rule: Rule<Value>,
  unconfirmed: UnconfirmedWrite[],
): Promise<boolean[]> {
  const { keys } = job.plan[rule.role]!;
  const wanted = unconfirmed
    .flatMap(({ key, movedTo }) => (movedTo ? [key, movedTo] : key))
    .map((key) => fromTypedJson(key));
  const found = await getBatches(job.channel(rule.role, 'read'), keys, wanted, true);
  const at = (key: string): Item | undefined => found.get(keyId(fromTypedJson(key), keys));
  return unconfirmed.map((write) =>
    write.movedTo ? hasMoved(at(write.key), at(write.movedTo)) : hasLanded(rule, write, at(write.key)),
  );
}
