import { checkExpressions } from '../../checks/expressions';
import { isFolder } from '../../files/storage/storage';
import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import { allParts } from '../../flow/staging/stored-parts';
import type { RequestOf } from '../../job/request';
import { fileOptions } from '../../read/file-options';
import { type KeyList, checkKeyList, listedItems, readKeys } from '../../read/key-list';
import { scanOptions } from '../../read/options';
import { checkSample, sampled } from '../../read/sampled';
import { scan } from '../../read/scan';
import { checkColumns } from './check-columns';
import { checkExportFile } from './check-export';
import { singleFile } from './one-file';
import { outputFileOf } from './output-file';
import { isStreamed } from './pipe';
import { exportedParts } from './sink';
import { partsFolder } from './staged-parts';

/** An export to one file takes a further pass, which joins its parts. `columns` is set for that, once every item is read. */
export const exportItems: Operation<RequestOf<'export'>, { list?: KeyList; columns?: string[] }> = {
  needs: () => ({ table: ['read'] }),
  usesScratch: () => true,
  scans: ({ keys }) => !keys,

  async check(job) {
    checkSample(job);
    await checkExportFile(job);
    await checkColumns(job, await checkExpressions(job));
    const { keys } = job.request;
    return { list: keys === undefined ? undefined : await checkKeyList(job, keys, fileOptions(job)) };
  },

  stages(job) {
    const { list, columns = [] } = job.state;
    const file = outputFileOf(job.request);
    const passedOn = file.writer.passesItemsOn;
    const needsJoining = !isFolder(file.location) && !isStreamed(job, file);
    return [
      list && readKeys(job, list, fileOptions(job)),
      pass('export', {
        from: list
          ? listedItems(job, { ...list, consistent: job.request.consistentRead })
          : sampled(job, scan({ ...scanOptions(job), passedOn })),
        to: exportedParts(job),
      }),
      needsJoining &&
        pass('assemble', { from: allParts(partsFolder(job)), to: singleFile(file, columns), counted: [] }),
    ];
  },
};
