import { checkColumns } from '../checks/columns';
import { checkExportFile } from '../checks/export';
import { checkExpressions } from '../checks/expressions';
import { isFolder } from '../files/storage';
import { formatOf } from '../files/write-items';
import { pass } from '../flow/pass';
import type { RequestOf } from '../job/request';
import { exportedParts } from '../sinks/export';
import { singleFile } from '../sinks/export-file';
import { partsFolder } from '../sinks/export-parts';
import { isStreamed } from '../sinks/export-pipe';
import { type KeyList, checkKeyList, listedItems, readKeys } from '../sources/key-list';
import { allParts } from '../sources/parts';
import { checkSample, sampled } from '../sources/sampled';
import { items } from '../sources/table';
import type { Operation } from './operation';

/** The columns of a single CSV file are known once every item has been read. */
export const exportItems: Operation<RequestOf<'export'>, { list?: KeyList; columns?: string[] }> = {
  needs: () => ({ table: ['read'] }),
  usesScratch: () => true,
  scans: ({ keys }) => !keys,

  async check(job) {
    checkSample(job);
    await checkExportFile(job);
    await checkColumns(job, await checkExpressions(job));
    return { list: await checkKeyList(job) };
  },

  stages(job) {
    const { list, columns = [] } = job.state;
    const passedOn = formatOf(job.request) === 'dynamodb-json';
    return [
      list && readKeys(job, list),
      pass('export', {
        from: list ? listedItems(job, list) : sampled(job, items(job, { passedOn })),
        to: exportedParts(job),
      }),
      !isFolder(job.request.file) &&
        !isStreamed(job) &&
        pass('assemble', { from: allParts(partsFolder(job)), to: singleFile(job, columns), counted: [] }),
    ];
  },
};
