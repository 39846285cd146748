import { randomUUID } from 'node:crypto';
import type { WorkerSlots } from '../engine/runtime';
import type { JobRecord } from '../job/record';
import type { DynamoDbStore } from '../store/dynamodb-store';

/** How many slots a worker tries before it leaves the waiting to the state machine. */
const MAX_TRIES = 24;
/** Beyond this many running jobs, the older ones no longer get a fixed share. */
const MAX_JOBS = 100;

/** The state machine retries this for hours, as it does when Lambda itself has no room. */
export class NoFreeWorker extends Error {
  override readonly name = 'NoFreeWorker';
  override readonly message = "All of this job's share of the workers is busy.";
}

/**
 * Holds the workers of all jobs together to a limit. Each holds one of that many numbered slots in the
 * job table. The running jobs take the numbers in turn, so that an earlier job cannot starve a later one.
 * A job that reads a stream has one worker for days, which can neither wait nor give way. So it holds no
 * slot, and the others share one fewer, down to a last one.
 */
export function workerSlots(store: DynamoDbStore, limit: () => Promise<number>): WorkerSlots {
  return {
    limit,
    async take(job, until) {
      const most = await limit();
      if (most === Infinity || readsStream(job)) return async () => {};
      const { jobs } = await store.listJobs({ status: 'running', limit: MAX_JOBS });
      const others = jobs.filter(({ id, stop }) => id !== job.id && !stop);
      const slots = Math.max(1, most - others.filter(readsStream).length);
      const ids = [job, ...others.filter((other) => !readsStream(other))].map(({ id }) => id).sort();
      // With three jobs, the second one's slots are 1, 4, 7 and so on.
      const step = Math.min(ids.length, slots);
      const first = ids.indexOf(job.id) % step;
      const share = Math.ceil((slots - first) / step);

      const holder = randomUUID();
      const start = Math.floor(Math.random() * share);
      for (let tried = 0; tried < Math.min(share, MAX_TRIES); tried++) {
        const slot = first + step * ((start + tried) % share);
        // A slot that is not given back is free again at `until`.
        if (!(await store.holdSlot(slot, holder, until))) continue;
        return async () => {
          await store.holdSlot(slot, holder, 0).catch(() => undefined);
        };
      }
      throw new NoFreeWorker();
    },
  };
}

function readsStream({ pass }: JobRecord): boolean {
  return pass?.readUpTo !== undefined;
}
