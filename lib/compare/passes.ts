import { type PassStage, pass } from '../flow/pass';
import { items } from '../read/table';
import { migrated } from '../transform/migration';
import { type Diff, extras, isPlain, missingOrChanged, shares, sourceSums, targetSums } from './differences';
import { recordedKeys } from './key-set';

/** The passes that compare two tables. `wholeTarget` says whether to look for extra items, and among which. */
export function comparison(
  job: Diff,
  { wholeTarget }: { wholeTarget: 'filtered' | 'unfiltered' | 'no' },
): PassStage[] {
  const through = migrated({ strict: job.request.follow ?? (!isPlain(job) && !job.request.transform) });
  const source = items(job);
  const target = items(job, { role: 'target', unfiltered: wholeTarget === 'unfiltered' });
  const { differing, unexplained, share } = job.state;
  const checksOnly = true;
  const compare = pass('compare', { from: source, through, to: missingOrChanged(job), checksOnly });
  if (wholeTarget === 'no') return [compare];
  return [
    pass('sum source', { from: source, through, to: sourceSums(job) }),
    pass('sum target', { from: target, to: targetSums(job), checksOnly }),
    differing?.length !== 0 && compare,
    share && pass('gather keys', { from: recordedKeys(job, share), to: shares(job, share), checksOnly }),
    unexplained?.length !== 0 && pass('find extra', { from: target, to: extras(job), checksOnly }),
  ].flatMap((stage) => stage || []);
}
