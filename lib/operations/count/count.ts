import { checkExpressions } from '../../checks/expressions';
import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import type { RequestOf } from '../../job/request';
import { scanOptions } from '../../read/options';
import { scan } from '../../read/scan';
import { statistics } from './statistics';

export const count: Operation<RequestOf<'count'>, void> = {
  needs: () => ({ table: ['read'] }),
  scans: () => true,

  async check(job) {
    await checkExpressions(job);
  },

  stages: (job) => [pass('count', { from: scan(scanOptions(job)), to: statistics(job.request.index) })],
};
