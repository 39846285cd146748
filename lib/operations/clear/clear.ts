import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import { JobError, messageOf } from '../../job/errors';
import type { RequestOf } from '../../job/request';
import { items } from '../../read/table';
import { deletes, deletesUntilEmpty } from '../../write/sinks/deletes';
import { type Recreation, definitionToRestore, recreate } from './recreate';
import { subjectOf } from './rehearse';

export const clear: Operation<RequestOf<'clear'>, Recreation | undefined> = {
  needs: ({ method }) => ({ table: method === 'recreate' ? ['write', 'recreate'] : ['write'] }),
  risk: () => 'changes',
  scans: () => true,

  async check(job) {
    const { method, force } = job.request;
    const { name, deletionProtected } = job.plan.table;
    if (method === 'recreate') {
      const definition = await definitionToRestore(job);
      const untried = job.request.dryRun && subjectOf(definition);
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
    const sweep = pass('clear', { from: items(job), to: deletes(job) });
    return [
      state ? state.stage !== 'done' && { step: () => recreate(job, state), inDryRun: sweep } : sweep,
      // Eventually consistent reads could miss the very items that it is looking for.
      request.verify &&
        pass('verify', {
          from: items(job, { consistent: true }),
          to: deletesUntilEmpty(job),
          // It meets again each item that the sweep has set aside.
          counted: ['scanned', 'matched', 'deleted'],
        }),
    ];
  },

  async forecast(job, { estimate }) {
    const free = { readUnits: 0, writeUnits: 0, costUsd: 0 };
    const obstacle = await definitionToRestore(job).then(() => undefined, messageOf);
    return {
      estimate: job.request.method === 'recreate' ? free : estimate,
      methods: { scan: estimate, recreate: { ...free, possible: !obstacle, obstacle } },
    };
  },
};
