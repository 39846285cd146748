import { checkTtl, withTtlChecked } from '../../checks/ttl';
import type { Operation } from '../../flow/operation';
import { pass } from '../../flow/pass';
import { bucketsFor, stagedForImport } from '../../flow/staging/stage-by-key';
import { stagedItems } from '../../flow/staging/staged-items';
import type { RequestOf } from '../../job/request';
import { type Input, checkInput, firstRows, rows } from '../../read/file';
import { fileOptions } from '../../read/file-options';
import { transformOptions } from '../../transform/options';
import { compileTransform } from '../../transform/steps';
import { puts } from '../../write/sinks/puts';
import { checkRows } from './check-import';
import { withTypesChecked } from './declared-types';
import { itemsOfRows } from './rows';

/** Every row is read, checked and staged before the first is written. */
export const importItems: Operation<RequestOf<'import'>, { input: Input; buckets: number }> = {
  needs: () => ({ table: ['write'] }),
  usesScratch: () => true,
  risk: ({ ifExists }) => (ifExists === 'skip' ? undefined : 'overwrites'),
  scans: () => false,
  inputBytes: ({ input }) => input.bytes,

  async check(job) {
    await compileTransform(job, transformOptions(job));
    const input = await checkInput(job, job.request.file, fileOptions(job));
    // This comes first, since the TTL attribute has a say in how rows are read.
    await checkTtl(job, async () => (await firstRows(job, input, fileOptions(job))).items);
    await checkRows(job, input);
    return { input, buckets: bucketsFor(job, input.bytes) };
  },

  stages(job) {
    const { input, buckets } = job.state;
    // Of rows with one key, the last wins. With "skip" it is the first write that stays, so they go backwards.
    const staged = stagedItems(job, buckets, { backwards: job.request.ifExists === 'skip' });
    return [
      pass('read', {
        from: withTypesChecked(job, rows(job, input, fileOptions(job)), job.request.types),
        through: withTtlChecked(itemsOfRows),
        to: stagedForImport(job, buckets),
      }),
      pass('import', { from: staged, to: puts(job, 'table'), counted: ['written', 'skipped', 'rejected'] }),
    ];
  },
};
