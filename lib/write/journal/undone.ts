import type { Context } from '../../flow/context';
import type { JobRecord } from '../../job/record';
import { mayHaveWritten } from '../../store/history';

/** Whether an undo has left nothing to restore. Earlier releases kept the outcome in the undo's record alone. */
export async function isUndone({ store }: Context, { undoneBy, result }: JobRecord): Promise<boolean> {
  if (result?.undo) return result.undo === 'complete';
  if (!undoneBy) return false;
  const undo = await store.getJob(undoneBy);
  return undo !== undefined && hasRunThrough(undo) && mayHaveWritten(undo) && !undo.result?.changedSince;
}

/** Whether a job reached its end with no item rejected. */
export function hasRunThrough({ status, final }: JobRecord): boolean {
  return status === 'succeeded' && final!.counts.rejected === 0;
}
