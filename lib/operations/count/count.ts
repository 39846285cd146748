import { checkExpressions } from '../../checks/expressions';
import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import type { RequestOf } from '../../job/request';
import { items } from '../../read/table';
import { statistics } from './statistics';

export const count: Operation<RequestOf<'count'>, void> = {
  needs: () => ({ table: ['read'] }),
  scans: () => true,

  async check(job) {
    await checkExpressions(job);
  },

  stages: (job) => [pass('count', { from: items(job), to: statistics })],
};
