/**
 * How much a live migration may repair unasked. A follower keeps its target exact, but for the odd late
 * write. Many differences are therefore someone else's work, or come from a transform that has changed.
 */
import type { Difference } from '../../../compare/look-up';
import { reportLine } from '../../../compare/report';
import type { Slice } from '../../../flow/context';
import type { Repairs } from '../../../job/cutover';
import type { Plan } from '../../../job/record';

export const FEW_REPAIRS = 10;

export function totalOf({ missing, changed, extra }: Repairs): number {
  return missing + changed + extra;
}

/** `compared` is how many of the source's items were looked at. */
export function areFewRepairs(plan: Plan, repairs: Repairs, compared: number): boolean {
  // A module may have been edited so that it drops items. With one, repairs may not leave the target smaller.
  const hasModule = Object.keys(plan.modules).length > 0;
  const mayLose = hasModule ? 0 : Math.max(1, compared / 2);
  return totalOf(repairs) <= FEW_REPAIRS && repairs.extra - repairs.missing <= mayLose;
}

/** Stores what the target holds before a follower replaces it, in the lines of a diff's report, and says where. */
export async function keepReplaced(slice: Slice, name: string, differences: Difference[]): Promise<void> {
  if (!differences.some(({ actual }) => actual)) return;
  const target = slice.plan.target!;
  const lines = differences.map((difference) => reportLine(difference, target));
  const file = `${slice.host.folderOf(slice.id)}${name}-${slice.passNumber}-${slice.lease}.jsonl`;
  await slice.files.write(file, Buffer.from(lines.join('')));
  slice.warn(
    `Table "${target.name}" had items that this job did not write, and the job has replaced them. Does something else write to it? What it held is in ${file}.`,
  );
}
