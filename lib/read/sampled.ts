/** The `sample` of a copy or an export. It takes whole segments of a scan, and so whole partition keys. */
import type { Context } from '../flow/context';
import type { Source } from '../flow/pass';
import { takesSample } from '../flow/sample';
import { JobError } from '../job/errors';
import { percent } from '../words/figures';
import { scanOptions } from './options';
import { isQuery } from './read-plan';

export function checkSample(job: Context): void {
  if (!takesSample(job.request) || !isQuery(scanOptions(job))) return;
  throw new JobError(
    'InvalidRequest',
    '"sample" takes a share of the partition keys, but "where" names a single one. Leave one of them out.',
  );
}

/** Says in the job's result that it took a sample, and warns of one that is of no use. */
export function sampled<Entry>(job: Context, source: Source<Entry>): Source<Entry> {
  if (!takesSample(job.request)) return source;
  const { sample } = job.request;
  const { table, size } = job.plan;
  return {
    ...source,
    end({ counts: { scanned } }) {
      const why = `Table "${table.name}" has too few partition keys, or too uneven ones, for a "sample" of ${sample}`;
      if (scanned === 0) job.warn(`The sample is empty. ${why}.`);
      else if (scanned >= size.items)
        job.warn(`The sample ${size.exact ? 'holds' : 'may hold'} every item. ${why}.`);
      const note = `This is a sample, not the whole table: about ${percent(sample!)} of its partition keys, each with all its items.`;
      return { result: { sample, note } };
    },
  };
}
