import type { Context } from '../../flow/context';
import type { JobRecord } from '../../job/record';
import { mayHaveWritten } from '../../store/history';

/** Whether an undo has left nothing to restore. Earlier releases kept the outcome in the undo's record alone. */
export async function isUndone({ store }: Context, { undoneBy, result }: JobRecord): Promise<boolean> {
  if (!undoneBy || result?.undo) return result?.undo === 'complete';
  const undo = await store.getJob(undoneBy);
  return undo !== undefined && hasRunThrough(undo) && mayHaveWritten(undo) && !undo.result?.changedSince;
}

export function hasRunThrough({ status, final }: JobRecord): boolean {
  return status === 'succeeded' && final!.counts.rejected === 0;
}
