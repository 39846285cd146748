import { readSample } from '../dynamodb/calls/sample';
import { budgetOf } from '../dynamodb/pacing/budget-rules';
import type { Context } from '../flow/context';
import type { Item } from '../items/item';
import { hasCode } from '../job/errors';
import type { TableRole } from '../job/record';

/** Items from all over a table. None if it may not be scanned, which the job itself may not need. */
export async function sampleOfTable(job: Context, role: TableRole = 'table'): Promise<Item[]> {
  const { request, plan } = job;
  const unitsPerSecond = budgetOf(request, plan[role]!, 'read')?.units;
  const size = role === 'table' && plan.size.items > 0 ? plan.size : undefined;
  try {
    const { items } = await readSample(job.channel(role, 'read'), { size, unitsPerSecond });
    return items;
  } catch (error) {
    if (hasCode(error, 'AccessDenied')) return [];
    throw error;
  }
}
