/** The passes that compare two tables, and their order. A diff and a live copy's cut-over share them. */
import { type Decision, type PassStage, pass } from '../flow/pass';
import { filterOf, scanOptions, targetScanOptions } from '../read/options';
import { scan } from '../read/scan';
import { migrated } from '../transform/migration';
import {
  type Diff,
  type Differences,
  currentShare,
  extras,
  missingOrChanged,
  shares,
  sourceSums,
  targetSums,
} from './differences';
import { recordedKeys } from './key-set';

export type ComparisonPass = 'sum source' | 'sum target' | 'compare' | 'gather keys' | 'find extra';

interface Options {
  /** Whether an item that does not fit the target is rejected. */
  strict: boolean;
  /** Whether the request's filter is left out when the target is scanned. */
  unfilteredTarget: boolean;
}

export function comparisonPasses(
  job: Diff,
  { strict, unfilteredTarget }: Options,
): PassStage<ComparisonPass>[] {
  const through = migrated({ strict });
  const source = scan(scanOptions(job));
  const target = scan({ ...targetScanOptions(job), where: unfilteredTarget ? undefined : filterOf(job) });
  const { share } = job.state;
  const checksOnly = true;
  return [
    pass('sum source', { from: source, through, to: sourceSums(job) }),
    pass('sum target', { from: target, to: targetSums(job), checksOnly }),
    pass('compare', { from: source, through, to: missingOrChanged(job), checksOnly }),
    share && pass('gather keys', { from: recordedKeys(job, share), to: shares(job, share), checksOnly }),
    pass('find extra', { from: target, to: extras(job), checksOnly }),
  ].filter((stage) => stage !== undefined);
}

/** What follows the pass `name`. Nothing, once the comparison is complete. */
export function nextInComparison<State extends Differences>(
  job: Diff & { state: State },
  name: ComparisonPass,
): Decision<State, ComparisonPass> | undefined {
  const { differing, unexplained, share } = job.state;
  switch (name) {
    case 'sum source':
      return { pass: 'sum target' };
    case 'sum target':
      return differing?.length === 0 ? undefined : { pass: 'compare' };
    case 'compare':
      if (unexplained?.length === 0) return undefined;
      return { pass: share ? 'gather keys' : 'find extra' };
    case 'gather keys':
      return { pass: 'find extra' };
    case 'find extra': {
      // The target is scanned once for each share of the keys.
      const checked = currentShare(job);
      if (!checked || checked.index + 1 === checked.of) return undefined;
      return { pass: 'find extra', state: { ...job.state, share: { ...checked, index: checked.index + 1 } } };
    }
  }
}
