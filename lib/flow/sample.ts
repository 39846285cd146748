import type { Pass } from '../job/record';
import type { AnyRequest } from '../job/request';
import type { Result } from '../job/results';
import { counted, number } from '../words/figures';
import type { EndedPass } from './context';

/** This many standard deviations hold 95% of a normal distribution. */
const DEVIATIONS = 1.96;

/** Whether the job really writes out a share of its table. A dry run or a count only estimates from one. */
export function takesSample({ sample = 1, dryRun, operation }: AnyRequest): boolean {
  return sample < 1 && !dryRun && operation !== 'count';
}

/** Scales a figure from the segments that were read up to the whole table. */
export function scaled(figure: number, pass: Pick<Pass, 'total' | 'segments'>): number {
  return Math.round((figure * pass.total) / pass.segments);
}

/** Says how unsure an estimate is. `found` has what each segment added to its main figure. */
export function sampleNote({ pass, counts }: EndedPass, found: number[]): Result {
  const { total, segments } = pass;
  if (segments === total) return {};
  const sampled = { scanned: counts.scanned, found: found.reduce((sum, count) => sum + count, 0) };
  const [low, high] = likelyRange(found, segments / total);
  const basis = `The sample read ${counted(sampled.scanned)}, in ${number(segments)} of ${number(total)} segments`;
  const note =
    sampled.found === 0
      ? `${basis}, and found none. The whole table could still have about ${number(high)}, or far more if they share a partition key.`
      : `${basis}, and found ${number(sampled.found)}. The whole table likely has ${number(low)} to ${number(high)}. A large partition key that the sample missed would add to that.`;
  return { estimated: true, sampled, likelyRange: [low, high], note };
}

/**
 * The score interval of a Poisson count, which also serves where the count is 0. Items come in
 * partition keys, so it is widened by as much as the segments differ beyond chance.
 */
export function likelyRange(found: number[], share: number): [low: number, high: number] {
  const count = found.reduce((sum, one) => sum + one, 0);
  const mean = count / found.length;
  const squares = found.reduce((sum, one) => sum + (one - mean) ** 2, 0);
  const clumping = count > 0 && found.length > 1 ? Math.max(1, squares / (found.length - 1) / mean) : 1;

  const spread = DEVIATIONS ** 2 * clumping * (1 - share);
  const middle = count + spread / 2;
  const margin = Math.sqrt(spread * count + spread ** 2 / 4);
  return [Math.max(count, Math.floor((middle - margin) / share)), Math.ceil((middle + margin) / share)];
}
