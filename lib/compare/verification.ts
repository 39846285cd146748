/** The sinks of a copy's `verify`: sums of the source and of the target, then look-ups where they differ. */
import { estimateSize } from '../dynamodb/calls/estimate-size';
import { type Context, type EndedPass, type Slice, sumOutput } from '../flow/context';
import type { Ending, Sink } from '../flow/pass';
import { type Item, READ_UNIT_BYTES } from '../items/item';
import { JobError, hasCode } from '../job/errors';
import type { AnyRequest } from '../job/request';
import type { Result } from '../job/results';
import type { SizeEstimate } from '../job/table';
import { type Findings, addFindings, compareWithTarget, noFindings, noteDifferences } from './look-up';
import { type Sums, differingBuckets, inBuckets, keyHash, summed, summedIn } from './sums';

/** A target is scanned if it held at most this many times the copied items. Estimates are rough. */
const MAX_TARGET_RATIO = 4;

type Step =
  | { name: 'sum source' }
  | { name: 'sum target'; sums: Sums; compared: number; unfit: number }
  | { name: 'look up'; buckets?: number[] };

export interface Verification {
  /** The target's size before the copy, if it is known. */
  targetSize?: SizeEstimate;
  /** Without these, as in a job of version 1, every item is looked up. */
  firstStep?: Step;
  step?: Step;
}

type Copy = Context<AnyRequest, Verification | undefined>;
type Output = Findings & { compared: number };

/** A role that may not scan the target can still look items up in it. */
export async function sizeOfTarget(job: Context): Promise<SizeEstimate | undefined> {
  try {
    return await estimateSize(job.channel('target', 'read'), job.plan.target!);
  } catch (error) {
    if (!hasCode(error, 'AccessDenied')) throw error;
    return undefined;
  }
}

/** Chooses how to verify, once the copy has shown how many items there are. */
export function thenVerified({ request, plan, state }: Copy, sink: Sink<Item>): Sink<Item> {
  return {
    ...sink,
    async end(ended) {
      const { written, skipped } = ended.counts;
      const most = MAX_TARGET_RATIO * (written + (request.ifExists === 'skip' ? skipped : 0));
      const size = state?.targetSize;
      const lookUpBytes = Math.max(READ_UNIT_BYTES, plan.size.bytesPerItem);
      const scans = size && size.items <= most && size.items * size.bytesPerItem <= most * lookUpBytes;
      // Sums are of whole items, and a merged one has more than was copied.
      const step: Step = { name: scans && request.ifExists !== 'merge' ? 'sum source' : 'look up' };
      return { ...(await sink.end?.(ended)), state: { ...state, firstStep: step, step } };
    },
  };
}

/** Fails unless the target holds every expected item: unchanged, or with `ifExists: "skip"`, at all. */
export function verifies(job: Copy): Sink<Item> {
  const step: Step = job.state?.step ?? { name: 'look up' };
  const presenceOnly = job.request.ifExists === 'skip';
  const goTo = (step: Step): Ending => ({ state: { ...job.state, step }, again: true });
  // The target need not hold what the copy set aside, but anything else that it cannot hold is missing.
  const unfitIn = ({ counts, earlier }: EndedPass): number => Math.max(0, counts.rejected - earlier.rejected);

  if (step.name === 'sum source') {
    return summed(
      (sums, ended) => goTo({ name: 'sum target', sums, compared: summedIn(ended), unfit: unfitIn(ended) }),
      presenceOnly,
    );
  }
  if (step.name === 'sum target') {
    return summed((sums) => {
      const buckets = differingBuckets(step.sums, sums);
      if (buckets.length > 0) return goTo({ name: 'look up', buckets });
      return verdict(job, noFindings(), step.compared, step.unfit);
    }, presenceOnly);
  }
  const isSuspect = inBuckets(step.buckets);
  return {
    open: (slice: Slice<AnyRequest, unknown, Output>) => ({
      async write(items) {
        const suspects = items.filter((item) => isSuspect(keyHash(job.plan, item)));
        for await (const { differences } of compareWithTarget(slice, suspects, presenceOnly))
          noteDifferences(slice, differences);
        slice.output.compared = (slice.output.compared ?? 0) + items.length;
      },
    }),
    end(ended: EndedPass<Output>) {
      const compared = sumOutput(ended, (output) => output.compared);
      return verdict(job, addFindings(noFindings(), ended), compared, unfitIn(ended));
    },
  };
}

function verdict({ plan, state }: Copy, findings: Findings, compared: number, unfit: number): Ending {
  const { changed, examples, differences } = findings;
  const missing = findings.missing + unfit;
  const result: Result = { verified: missing + changed === 0, compared, missing, changed };
  if (result.verified) return { result: { ...result, examples: undefined, differences: undefined } };
  const message = `Table "${plan.target!.name}" lacks ${missing} of the expected items, and ${changed} differ; the result has some of their keys. Either a table changed during the copy, or several items got one key.`;
  return {
    result: { ...result, examples, differences },
    failure: new JobError('VerificationFailed', message),
    state: { ...state, step: state?.firstStep },
    again: true,
  };
}
