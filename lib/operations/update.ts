import { checkExpressions } from '../checks/expressions';
import { checkMarkerResume } from '../checks/marked-jobs';
import { checkMarker } from '../checks/marker';
import type { MarkerState } from '../checks/stamps';
import { checkSteps } from '../checks/steps';
import { checkTtl } from '../checks/ttl';
import { checkRevision, checkUpdate, wouldUpdate } from '../checks/update';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';
import { skippingStamped } from '../sinks/marked';
import { revisions } from '../sinks/revisions';
import { updates } from '../sinks/updates';
import { itemsOnce } from '../sources/found-keys';
import { isWorkedOutHere } from '../transforms/revision';
import { markedStages } from './marked';
import type { Operation } from './operation';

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
    if (isWorkedOutHere(job)) await checkRevision(job, sample);
    await checkTtl(job, () => sample);
    return state;
  },

  checkResume: checkMarkerResume,

  stages(job) {
    const { first, from } = itemsOnce(job);
    const sink = isWorkedOutHere(job) ? revisions(job) : updates(job);
    const to = job.request.marker ? skippingStamped(sink) : sink;
    return markedStages(job, wouldUpdate(job), pass('update', { from, to }), first);
  },
};
