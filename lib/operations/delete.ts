import { checkExpressions } from '../checks/expressions';
import type { Operation } from '../flow/operation';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';
import { type KeyList, checkKeyList, listedItems, readKeys } from '../read/key-list';
import { items, whereOf } from '../read/table';
import { deletes } from '../write/sinks/deletes';

export const deleteSome: Operation<RequestOf<'delete'>, KeyList | undefined> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: () => true,
  risk: () => 'changes',
  scans: ({ keys }) => !keys,

  async check(job) {
    await checkExpressions(job);
    return checkKeyList(job);
  },

  stages(job) {
    const { request, state: list } = job;
    const recheck = request.recheck === false ? undefined : whereOf(job);
    return [
      list && readKeys(job, list),
      pass('delete', { from: list ? listedItems(job, list) : items(job), to: deletes(job, recheck) }),
    ];
  },
};
