import { JobError } from '../job/errors';
import { type JobRequest, TABLE_ARN, type TableRef, addressOf } from '../job/request';

/** An ARN says where its table is, so another `region` beside it would be ignored. */
export function refuseTwoRegions(request: JobRequest & { table?: TableRef; target?: TableRef }): void {
  for (const role of ['table', 'target'] as const) {
    const { name, region } = addressOf(request[role] ?? '');
    const own = TABLE_ARN.exec(name)?.[2];
    if (!own || !region || own === region) continue;
    throw new JobError(
      'InvalidRequest',
      `"${role}" has the region ${region}, but its ARN is in ${own}. Give the ARN alone, or the table's name with its region.`,
    );
  }
}
