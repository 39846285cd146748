import type { Context } from '../../flow/context';
import type { Ended, Operation } from '../../flow/operation';
import { type Decision, pass } from '../../flow/pass';
import { JobError, messageOf } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { scanOptions } from '../../read/options';
import { scan } from '../../read/scan';
import { deletes } from '../../write/sinks/deletes';
import { type Recreation, definitionToRestore, recreate } from './recreate';
import { resourcesToTry } from './rehearse';

/** A table that is not empty after this many passes is being refilled. */
const MAX_PASSES = 5;

type State = Recreation | undefined;
type PassName = 'clear' | 'verify';

export const clear: Operation<RequestOf<'clear'>, State, PassName> = {
  needs: ({ method }) => ({ table: method === 'recreate' ? ['write', 'recreate'] : ['write'] }),
  risk: () => 'changes',
  scans: () => true,

  async check(job) {
    const { method, force } = job.request;
    const { name, deletionProtected } = job.plan.table;
    if (method === 'recreate') {
      const definition = await definitionToRestore(job);
      const untried = job.request.dryRun && resourcesToTry(definition);
      if (untried)
        job.warn(
          `A dry run cannot tell whether a new table may use ${untried}. The real run tries that on an empty table, and stops before the drop if it may not.`,
        );
      return { stage: 'checking', definition };
    }
    if (deletionProtected && !force)
      throw new JobError(
        'DeletionProtected',
        `Table "${name}" has deletion protection. Set "force" to clear it anyway.`,
      );
    return undefined;
  },

  stages(job) {
    const { request, state } = job;
    const sweep = pass('clear', { from: scan(scanOptions(job)), to: deletes(job) });
    const recreating = state &&
      state.stage !== 'done' && { step: () => recreate(job, state), inDryRun: sweep };
    return [
      state ? recreating : sweep,
      // Eventually consistent reads could miss the very items that it is looking for.
      request.verify &&
        pass('verify', {
          from: scan({ ...scanOptions(job), consistent: true }),
          to: deletes(job),
          // It meets again each item that the sweep has set aside.
          counted: ['scanned', 'matched', 'deleted'],
        }),
    ];
  },

  next,

  async forecast(job, { estimate }) {
    const free = { readUnits: 0, writeUnits: 0, costUsd: 0 };
    const obstacle = await definitionToRestore(job).then(() => undefined, messageOf);
    return {
      estimate: job.request.method === 'recreate' ? free : estimate,
      methods: { scan: estimate, recreate: { ...free, possible: !obstacle, obstacle } },
    };
  },
};

/** With `verify`, the table is swept again and again, until a sweep finds nothing. */
function next(job: Context<RequestOf<'clear'>, State>, ended: Ended<PassName>): Decision<State, PassName> {
  if (ended.name === 'clear') return job.request.verify ? { pass: 'verify' } : {};

  const { scanned, rejected } = ended.counts;
  const { name } = job.plan.table;
  if (scanned === 0) return { result: { verified: true, passes: ended.number } };
  if (rejected > 0) {
    const message = `Table "${name}" is not empty: it refuses to delete ${rejected} items. Fix that, and resume.`;
    return { pass: 'verify', failure: new JobError('VerificationFailed', message) };
  }
  if (ended.number % MAX_PASSES === 0) {
    const message = `Table "${name}" keeps being refilled: pass ${ended.number} still found ${scanned} items. Stop its writers, and resume.`;
    return { pass: 'verify', failure: new JobError('TableRefilled', message) };
  }
  return { pass: 'verify' };
}
