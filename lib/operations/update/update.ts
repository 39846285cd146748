import { checkExpressions } from '../../checks/expressions';
import { checkSteps } from '../../checks/steps';
import { checkTtl } from '../../checks/ttl';
import type { Asked, Context } from '../../flow/context';
import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import type { RequestOf } from '../../job/request';
import { scanEachOnce } from '../../read/found-keys';
import { scanOptions } from '../../read/options';
import { actionsOf, isComputedByWorker } from '../../transform/revision';
import { checkMarker } from '../../write/marker/check-marker';
import { checkMarkerResume } from '../../write/marker/marked-jobs';
import { markedStages, nextMarkedPass } from '../../write/marker/marked-stages';
import { skippingStamped } from '../../write/marker/marked-writes';
import type { MarkerState } from '../../write/marker/stamps';
import { checkRevision, checkUpdate, wouldUpdate } from './check-update';
import { revisions } from './revisions';
import { updates } from './updates';

function mayWrite(job: Asked, attribute: string): boolean {
  const { dryRun, update } = job.request;
  if (dryRun) return false;
  // What a transform writes is not known beforehand.
  return update === undefined || actionsOf(job).some(({ target }) => target[0] === attribute);
}

function itemsOnce(job: Context): ReturnType<typeof scanEachOnce> {
  return scanEachOnce(job, scanOptions(job), (name) => mayWrite(job, name));
}

export const update: Operation<RequestOf<'update'>, MarkerState | undefined> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: () => true,
  risk: () => 'changes',
  scans: () => true,

  async check(job) {
    checkUpdate(job);
    const sample = await checkExpressions(job);
    const state = await checkMarker(job, sample, wouldUpdate(job));
    if (job.request.transform) await checkSteps(job, sample);
    if (isComputedByWorker(job)) await checkRevision(job, sample);
    await checkTtl(job, () => sample);
    return state;
  },

  checkResume: checkMarkerResume,

  stages(job) {
    const { first, from } = itemsOnce(job);
    const sink = isComputedByWorker(job) ? revisions(job) : updates(job);
    const to = job.request.marker ? skippingStamped(sink) : sink;
    return markedStages(job, wouldUpdate(job), pass('update', { from, to }), first);
  },

  next: (job, ended) => nextMarkedPass(ended, 'update', itemsOnce(job).first?.name),
};
