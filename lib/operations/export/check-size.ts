import { estimateSize } from '../../dynamodb/calls/estimate-size';
import { findTable } from '../../dynamodb/tables/describe-table';
import type { Context } from '../../flow/context';
import { takesSample } from '../../flow/sample';
import type { RequestOf } from '../../job/request';
import type { IndexInfo } from '../../job/table';
import { findIndex } from '../../read/index-filter';
import { isTooLarge, refuseLargeFile } from './one-file';

type Export = Context<RequestOf<'export'>>;

/** Refuses an export that is expected to outgrow one file. The job measures it again before it joins the parts. */
export async function refuseLargeExport(job: Export): Promise<void> {
  const { request, plan } = job;
  const share = takesSample(request) ? request.sample! : 1;
  const tableBytes = plan.size.items * plan.size.bytesPerItem;
  if (!isTooLarge(job, share * tableBytes)) return;

  // An index lists only the items that have its keys, which may be very few.
  const index = request.index && findIndex(plan.table, request.index, request.consistentRead);
  refuseLargeFile(job, share * (index ? await bytesListedIn(job, index) : tableBytes));
}

async function bytesListedIn(job: Export, index: IndexInfo): Promise<number> {
  const { table, size: tableSize } = job.plan;
  const described = await findTable(job.handle('table'));
  const indexes = [...(described?.GlobalSecondaryIndexes ?? []), ...(described?.LocalSecondaryIndexes ?? [])];
  const itemCount = indexes.find(({ IndexName }) => IndexName === index.name)?.ItemCount ?? 0;
  const capacity = index.global ? index.capacity : table.capacity;
  const size = await estimateSize(job.channel('table', 'read'), { itemCount, capacity }, index.name);
  // An export holds whole items, even where the index holds only a part of each.
  return size.items * (index.projected ? tableSize.bytesPerItem : size.bytesPerItem);
}
