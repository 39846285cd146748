import { checkExpressions } from '../checks/expressions';
import type { Operation } from '../flow/operation';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';
import { fileOptions } from '../read/file-options';
import { type KeyList, checkKeyList, listedItems, readKeys } from '../read/key-list';
import { scanOptions, whereOf } from '../read/options';
import { scan } from '../read/scan';
import { deletes } from '../write/sinks/deletes';

export const deleteSome: Operation<RequestOf<'delete'>, KeyList | undefined> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: () => true,
  risk: () => 'changes',
  scans: ({ keys }) => !keys,

  async check(job) {
    await checkExpressions(job);
    const { keys } = job.request;
    return keys === undefined ? undefined : checkKeyList(job, keys, fileOptions(job));
  },

  stages(job) {
    const { request, state: list } = job;
    const recheck = request.recheck === false ? undefined : whereOf(job);
    const options = scanOptions(job);
    const from = list ? listedItems(job, { ...list, consistent: options.consistent }) : scan(options);
    return [
      list && readKeys(job, list, fileOptions(job)),
      pass('delete', { from, to: deletes(job, recheck) }),
    ];
  },
};
