/** The one write path: makes a sink out of a rule, with its dry run and its journal. */
import { getBatches } from '../../dynamodb/calls/batch-get';
import { hasMoved } from '../../dynamodb/calls/transactions';
import type { Context, Slice } from '../../flow/context';
import type { Doubt, Outcome, Sink } from '../../flow/pass';
import { fitProblem } from '../../items/fit';
import { type Item, keyId, keyOf } from '../../items/item';
import { encodeItem, fromTypedJson } from '../../items/typed-json';
import { Rejection } from '../../job/errors';
import type { AnyRequest } from '../../job/request';
import type { Origin } from '../../job/results';
import { type Pending, type Report, type Rule, outcomeOf } from '../changes/change';
import { decideAll, rejectionOf } from '../changes/decide';
import { guardedWriter } from '../changes/guarded';
import { type Send, hasLanded, sender } from '../changes/send';
import { ClaimLog } from '../collisions/claim-log';
import { AlreadyRight } from '../journal/already-right';
import { journaled } from '../journal/journal';
import { warnOfUnrestorable } from '../journal/unrestorable';
import { forecaster, foreseen } from '../preview/dry-run';
import { type ChangedOutput, MAX_CHANGED_KEYS, endOfDryRun, endOfRun } from './table-endings';

type Apply<Value> = (pending: Pending<Value>[]) => Promise<void>;

/** `around` wraps what sends the changes, as a journal does. */
export function tableSink<Value>(
  job: Context,
  rule: Rule<Value>,
  around = (send: Send): Send => send,
): Sink<Value> {
  const { undoable } = job.request;
  const isBlind = rule.blind !== undefined && (!undoable || Boolean(rule.knowsBefore));
  return {
    changesTable: true,
    attributes: undoable && isBlind ? undefined : rule.inPlace,
    open(slice) {
      const direct = around(sender(slice, rule, !isBlind));
      const send = undoable ? journaled(slice, rule.role, direct) : direct;
      const apply = isBlind
        ? blindWriter(slice, rule, send)
        : undoable
          ? undoableWriter(slice, rule, send)
          : guardedWriter(slice, rule, send, true);
      return {
        write: writing(slice, rule, apply),
        lookUp: (job, doubts) => lookUp(job, rule, doubts),
        repeatable: rule.repeatable,
      };
    },
    end: (ended) => endOfRun(job, rule, ended),
    dryRun: {
      open(slice) {
        const write = writing(slice, rule, forecaster(slice, rule, isBlind));
        return { write: (values, report, originOf) => write(values, foreseen(slice, report), originOf) };
      },
      end(ended) {
        warnOfUnrestorable(job, ended);
        return endOfDryRun(job, rule, ended);
      },
    },
  };
}

/** Has a page's values applied. Where several may want one key, it also logs the key that each claimed. */
function writing<Value>(
  slice: Slice,
  rule: Rule<Value>,
  apply: Apply<Value>,
): (values: Value[], report: Report, originOf?: (index: number) => Origin | undefined) => Promise<void> {
  if (!rule.contestedKey) return (values, report) => apply(pendingOf(slice, rule, values, report));
  const claims = new ClaimLog(slice, slice.plan[rule.role]!.keys);
  return async (values, report, originOf) => {
    const reportAndLog: Report = (index, outcome, effect) => {
      if (outcome === 'written' || outcome === 'skipped')
        claims.add(rule.contestedKey!(values[index]!), effect ?? outcome, originOf?.(index));
      report(index, outcome, effect);
    };
    try {
      await apply(pendingOf(slice, rule, values, reportAndLog));
    } catch (error) {
      // What was written of a page that broke off is not met again. The first error says why it did.
      await claims.store().catch(() => undefined);
      throw error;
    }
    await claims.store();
  };
}

function undoableWriter<Value>(slice: Slice, rule: Rule<Value>, send: Send): Apply<Value> {
  const alreadyRight = new AlreadyRight(slice, rule);
  const apply = guardedWriter(slice, alreadyRight.rule, send, false);
  return (pending) =>
    apply(pending.map((one) => alreadyRight.watching(one))).finally(() => alreadyRight.store());
}

function blindWriter<Value>(slice: Slice, rule: Rule<Value>, send: Send): Apply<Value> {
  return async (pending) => {
    const changes = await decideAll(slice, rule, pending, (value) => rule.blind!(value));
    return send([...changes.keys()], (change, reply) =>
      changes
        .get(change)!
        .report(reply === 'applied' ? outcomeOf(change) : reply === 'condition failed' ? 'skipped' : reply),
    );
  };
}

/** One for each key. The values that lose to another with their key share its fate, and are reported with it. */
function pendingOf<Value>(
  slice: Slice<AnyRequest, unknown, ChangedOutput>,
  rule: Rule<Value>,
  values: Value[],
  report: Report,
): Pending<Value>[] {
  const { output } = slice;
  const table = { keys: slice.plan[rule.role]!.keys, indexes: [] };
  const byKey = new Map<string | number, number[]>();
  for (const [index, value] of values.entries()) {
    // No request, not even a read, takes a key that does not fit.
    const problem = rule.wins && fitProblem(rule.keyOf(value), table);
    if (problem) report(index, rejectionOf(slice, rule, value, problem));
    else {
      const id = rule.wins ? keyId(rule.keyOf(value), table.keys) : index;
      if (!byKey.get(id)?.push(index)) byKey.set(id, [index]);
    }
  }

  const ofLoser = (outcome: Outcome): Outcome => {
    if (outcome instanceof Rejection) return 'skipped';
    if (rule.wins === 'last') return outcome;
    return typeof outcome === 'string' ? 'skipped' : { ...outcome, ifLanded: 'skipped' };
  };
  return [...byKey.values()].map((indexes) => {
    const winner = indexes.at(rule.wins === 'last' ? -1 : 0)!;
    const value =
      rule.combine && indexes.length > 1
        ? rule.combine(indexes.map((index) => values[index]!))
        : values[winner]!;
    return {
      value,
      report(outcome, effect) {
        if (outcome === 'changed since') {
          output.changedSince = (output.changedSince ?? 0) + 1;
          if (output.changedSince <= MAX_CHANGED_KEYS)
            (output.changedSinceKeys ??= []).push(encodeItem(keyOf(rule.keyOf(value), table.keys)));
          outcome = 'skipped';
        }
        for (const index of indexes) {
          if (index === winner) report(index, outcome, effect);
          else report(index, ofLoser(outcome), effect && rule.wins === 'last' ? 'collided' : undefined);
        }
      },
    };
  });
}

async function lookUp<Value>(job: Context, rule: Rule<Value>, doubts: Doubt[]): Promise<boolean[]> {
  const { keys } = job.plan[rule.role]!;
  const wanted = doubts
    .flatMap(({ key, movedTo }) => (movedTo ? [key, movedTo] : key))
    .map((key) => fromTypedJson(key));
  const found = await getBatches(job.channel(rule.role, 'read'), keys, wanted, true);
  const at = (key: string): Item | undefined => found.get(keyId(fromTypedJson(key), keys));
  return doubts.map((doubt) =>
    doubt.movedTo ? hasMoved(at(doubt.key), at(doubt.movedTo)) : hasLanded(rule, doubt, at(doubt.key)),
  );
}
