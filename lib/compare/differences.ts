/** The sinks of a diff: sums of both tables, and then a closer look from each side at the buckets that differ. */
import { inGroups } from '../dynamodb/calls/look-up';
import { matches } from '../expressions/evaluate';
import type { Context, EndedPass, Slice } from '../flow/context';
import { bufferTimer } from '../flow/parts';
import type { Sink } from '../flow/pass';
import { fitProblem } from '../items/fit';
import { type Item, keyId } from '../items/item';
import type { PassRef } from '../job/record';
import type { AnyRequest } from '../job/request';
import { whereOf } from '../read/options';
import { fillsKeys, mayMerge } from '../transform/migration';
import { KEYS_PER_SHARE, type Share, gatheredKeys, keyRecorder, unexpectedKeys } from './key-set';
import { type Difference, type Findings, addFindings, compareWithTarget, noteDifferences } from './look-up';
import { ReportBuffer, isReported, withReported } from './report';
import {
  BUCKETS,
  type Sums,
  adder,
  differingBuckets,
  inBuckets,
  keyHash,
  summed,
  summedIn,
  totalOf,
} from './sums';

const BUFFER_BYTES = 1_000_000;
/** What a hash takes in a `Set`, roughly. */
const BYTES_PER_KEY = 40;

/** A job of version 1 has no sums, and so no lists of buckets: it looks at all of them. */
export interface Differences {
  findings: Findings;
  /** Those of the last table that was summed. */
  sums?: Sums;
  /** How many items the target should hold. */
  expected?: number;
  /** The buckets whose sums differ. */
  differing?: number[];
  /** Those of them where the target may have more than what was found under the expected keys. */
  unexplained?: number[];
  /** Which of the recorded keys the current pass over the target checks. */
  share?: Share;
  /** The passes that have staged parts of the report. */
  reported?: PassRef[];
}

export type Diff = Context<AnyRequest, Differences>;
type Planned = Pick<Context, 'request' | 'plan'>;

/** No filter, no transform and no new keys. */
export function isPlain({ request, plan: { table, target = table } }: Planned): boolean {
  return !request.where && !request.transform && fillsKeys(table, target);
}

/** Whether an item of the target can only have come from the source's item of the same key. */
export function keepsKeys(job: Planned): boolean {
  return isPlain(job) || (fillsKeys(job.plan.table, job.plan.target!) && !mayMerge(job));
}

export function sourceSums({ state }: Diff): Sink<Item> {
  return {
    ...summed(),
    end: (ended) => ({ state: { ...state, sums: totalOf(ended), expected: summedIn(ended) } }),
  };
}

export function targetSums({ state }: Diff): Sink<Item> {
  return {
    ...summed(),
    end(ended) {
      const sums = totalOf(ended);
      const differing = differingBuckets(state.sums!, sums);
      return { state: { ...state, sums, differing, unexplained: differing } };
    },
  };
}

/**
 * Looks up the expected items of the buckets that differ. It also sums what it finds: where that gives
 * the target's own sum, the bucket can have no extra items.
 */
export function missingOrChanged(job: Diff): Sink<Item> {
  const { state, plan } = job;
  const isSuspect = inBuckets(state.differing);
  return {
    open(slice) {
      const keys = keyRecorder(slice);
      const report = new ReportBuffer(slice);
      const foundSums = adder(slice);
      const isDue = bufferTimer(BUFFER_BYTES);
      return {
        async write(items) {
          const suspects = items.filter((item) => isSuspect(keyHash(plan, item)));
          for await (const { differences, found } of compareWithTarget(slice, suspects)) {
            noteDifferences(slice, differences);
            report.add(differences);
            foundSums.add(found);
          }
          if (!keepsKeys(job)) for (const item of suspects) keys.hashes.add(keyHash(plan, item));
        },
        async flush(must) {
          if (!isDue(report.text.length + BYTES_PER_KEY * keys.hashes.size, must)) return false;
          await keys.store();
          await report.store();
          foundSums.store();
          return true;
        },
      };
    },
    end(ended) {
      const unexplained = state.sums
        ? differingBuckets(state.sums, totalOf(ended)).filter((bucket) => state.differing!.includes(bucket))
        : undefined;
      const needsKeys = unexplained?.length !== 0 && !keepsKeys(job);
      const share = needsKeys ? firstShare(ended, state.expected, unexplained) : undefined;
      return { state: { ...withFindings(state, ended), unexplained, share } };
    },
  };
}

/** Splits the keys that this pass has recorded into as many shares as it takes for one to fit into memory. */
function firstShare(ended: EndedPass, expected = ended.counts.matched, buckets?: number[]): Share {
  const keys = (expected * (buckets?.length ?? BUCKETS)) / BUCKETS;
  return {
    from: { number: ended.number, segments: ended.pass.segments },
    index: 0,
    of: Math.ceil((keys || 1) / KEYS_PER_SHARE),
  };
}

export function shares({ state }: Diff, share: Share): Sink<BigUint64Array> {
  return {
    ...gatheredKeys(share, state.unexplained),
    end: ({ number }) => ({ state: { ...state, share: { ...share, gatheredIn: number } } }),
  };
}

/** The share of the recorded keys that the target is checked against. With none, the source itself is asked. */
export function currentShare(job: Diff): Share | undefined {
  return isPlain(job) ? undefined : job.state.share;
}

/** Finds the items of the target that no item of the source accounts for. */
export function extras(job: Diff): Sink<Item> {
  const { state, plan, request } = job;
  const share = currentShare(job);
  const isSuspect = inBuckets(state.unexplained);
  return {
    attributes: isReported(request) ? undefined : [],
    open(slice) {
      const extraAmong = share
        ? unexpectedKeys(slice, share)
        : (items: Item[]) => notFromSource(slice, items);
      const report = new ReportBuffer(slice);
      const isDue = bufferTimer(BUFFER_BYTES);
      return {
        async write(items) {
          const extra = await extraAmong(items.filter((item) => isSuspect(keyHash(plan, item))));
          const differences = extra.map((actual): Difference => ({ kind: 'extra', actual }));
          noteDifferences(slice, differences);
          report.add(differences);
        },
        async flush(must) {
          if (report.text && !isDue(report.text.length, must)) return false;
          await report.store();
          return true;
        },
      };
    },
    end: (ended) => ({ state: withFindings(state, ended) }),
  };
}

function withFindings(state: Differences, ended: EndedPass): Differences {
  return {
    ...state,
    findings: addFindings(state.findings, ended),
    reported: withReported(state.reported, ended),
  };
}

/** The items whose key the source lacks, or has on an item that the filter leaves out. */
export async function notFromSource(slice: Slice, items: Item[]): Promise<Item[]> {
  const { keys } = slice.plan.table;
  const where = whereOf(slice);
  const possible = items.filter((item) => !fitProblem(item, { keys, indexes: [] }));
  const consistent = slice.request.consistentRead ?? true;
  const lookUp = { channel: slice.channel('table', 'read'), keys, keyOf: (item: Item) => item, consistent };
  const fromSource = new Set<string>();
  for await (const { found } of inGroups(possible, lookUp)) {
    for (const [id, origin] of found) if (!where || matches(where, origin)) fromSource.add(id);
  }
  return items.filter((item) => !fromSource.has(keyId(item, keys)));
}
