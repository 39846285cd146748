/**
 * A copy's `verify`. The pass of that name runs once for each step: it sums the source, sums the target,
 * and looks items up where the sums differ. If the target is much larger than the copy, it only looks up.
 */
import { estimateSize } from '../dynamodb/calls/estimate-size';
import type { Context, EndedPass } from '../flow/context';
import { type Decision, type PassStage, type Sink, pass } from '../flow/pass';
import { slot } from '../flow/slot';
import { type Item, READ_UNIT_BYTES } from '../items/item';
import { JobError, hasCode } from '../job/errors';
import type { Counts } from '../job/job';
import type { AnyRequest } from '../job/request';
import type { SizeEstimate } from '../job/table';
import { scanOptions, targetScanOptions } from '../read/options';
import { scan } from '../read/scan';
import { migrated } from '../transform/migration';
import { type Findings, addFindings, compareWithTarget, noFindings, noteDifferences } from './look-up';
import { type Sums, differingBuckets, inBuckets, keyHash, summed, summedIn, totalOf } from './sums';

/** A target is scanned if it held at most this many times the copied items. Estimates are rough. */
const MAX_TARGET_RATIO = 4;

type Step =
  | { name: 'sum source' }
  // The source's sums, how many items they are of, and how many more the target cannot hold.
  | { name: 'sum target'; sums: Sums; compared: number; unfit: number }
  | { name: 'look up'; buckets?: number[] };

export interface Verification {
  /** The target's size before the copy, if it is known. */
  targetSize?: SizeEstimate;
  /** Where a verification that failed begins again. */
  firstStep?: Step;
  /** Without it, as in a job of version 1, every item is looked up. */
  step?: Step;
}

type Copy = Context<AnyRequest, Verification | undefined>;

const lookUpNotes = slot<{ compared: number }>();

/** A role that may not scan the target can still look items up in it. */
export async function sizeOfTarget(job: Context): Promise<SizeEstimate | undefined> {
  try {
    return await estimateSize(job.channel('target', 'read'), job.plan.target!);
  } catch (error) {
    if (!hasCode(error, 'AccessDenied')) throw error;
    return undefined;
  }
}

export function verifyPass(job: Copy): PassStage<'verify'> {
  const step = stepOf(job);
  // The copy has left alone what the target held already, so only keys can be compared.
  const keysOnly = job.request.ifExists === 'skip';
  if (step.name === 'sum target') {
    const from = scan(targetScanOptions(job));
    return pass('verify', { from, to: summed(keysOnly), checksOnly: true });
  }
  const to = step.name === 'sum source' ? summed(keysOnly) : lookedUp(step.buckets, keysOnly);
  return pass('verify', {
    from: scan(scanOptions(job)),
    through: migrated({ strict: true }),
    to,
    checksOnly: true,
  });
}

/** Chooses the first step, now that the copy has shown how many items there are. */
export function beginVerification(job: Copy, copied: Counts): Decision<Verification, 'verify'> {
  // Sums are of whole items, and a merged one has more than was copied.
  const canSum = job.request.ifExists !== 'merge' && isScanCheaper(job, copied);
  const step: Step = { name: canSum ? 'sum source' : 'look up' };
  return { pass: 'verify', state: { ...job.state, firstStep: step, step } };
}

/** What follows a step: another, or the verdict. */
export function nextInVerification(job: Copy, ended: EndedPass): Decision<Verification, 'verify'> {
  const step = stepOf(job);
  const goOnWith = (next: Step): Decision<Verification, 'verify'> => ({
    pass: 'verify',
    state: { ...job.state, step: next },
  });
  // The target need not hold what the copy set aside, but anything else that it cannot hold is missing.
  const unfit = Math.max(0, ended.counts.rejected - ended.earlier.rejected);

  switch (step.name) {
    case 'sum source':
      return goOnWith({ name: 'sum target', sums: totalOf(ended), compared: summedIn(ended), unfit });
    case 'sum target': {
      const buckets = differingBuckets(step.sums, totalOf(ended));
      if (buckets.length > 0) return goOnWith({ name: 'look up', buckets });
      return verdict(job, noFindings(), step.compared, step.unfit);
    }
    case 'look up':
      return verdict(job, addFindings(noFindings(), ended), lookUpNotes.sum(ended, 'compared'), unfit);
  }
}

function stepOf({ state }: Copy): Step {
  return state?.step ?? { name: 'look up' };
}

/** Whether to scan the whole target rather than look up each item that was copied. */
function isScanCheaper({ request, plan, state }: Copy, { written, skipped }: Counts): boolean {
  const size = state?.targetSize;
  if (!size) return false;
  const expected = request.ifExists === 'skip' ? written + skipped : written;
  const maxItems = MAX_TARGET_RATIO * expected;
  const bytesPerLookUp = Math.max(READ_UNIT_BYTES, plan.size.bytesPerItem);
  return size.items <= maxItems && size.items * size.bytesPerItem <= maxItems * bytesPerLookUp;
}

/** Looks the items of those buckets up in the target, or with no buckets given, all items. */
function lookedUp(buckets: number[] | undefined, keysOnly: boolean): Sink<Item> {
  const isSuspect = inBuckets(buckets);
  return {
    open: (slice) => ({
      async write(expected) {
        const suspects = expected.filter((item) => isSuspect(keyHash(slice.plan, item)));
        for await (const { differences } of compareWithTarget(slice, suspects, keysOnly))
          noteDifferences(slice, differences);
        const notes = lookUpNotes.of(slice);
        notes.compared = (notes.compared ?? 0) + expected.length;
      },
    }),
  };
}

/** Fails unless the target holds every expected item. A resume then verifies from the first step. */
function verdict(
  { plan, state }: Copy,
  findings: Findings,
  compared: number,
  unfit: number,
): Decision<Verification, 'verify'> {
  const { changed, examples, differences } = findings;
  const missing = findings.missing + unfit;
  const result = { verified: missing + changed === 0, compared, missing, changed };
  // The examples of an earlier failure are removed.
  if (result.verified) return { result: { ...result, examples: undefined, differences: undefined } };
  const message = `Table "${plan.target!.name}" lacks ${missing} of the expected items, and ${changed} differ; the result has some of their keys. Either a table changed during the copy, or several items got one key.`;
  return {
    pass: 'verify',
    state: { ...state, step: state?.firstStep },
    result: { ...result, examples, differences },
    failure: new JobError('VerificationFailed', message),
  };
}
