import { briefly } from '../aws/retry/retry';
import type { Runtime } from '../engine/runtime';
import { JobError } from '../job/errors';

/** A call that someone waits on begins no more reads after this long, and says where to go on. */
export const READING_MS = 5000;
/** API Gateway gives up after 29 seconds. */
const GIVE_UP_MS = 24_000;

/** Runs `action` with a runtime whose requests are abandoned before an HTTP caller would be cut off. */
export async function inTime<Value>(
  runtime: Runtime,
  action: (runtime: Runtime) => Promise<Value>,
): Promise<Value> {
  // In process nobody is cut off, and the user may be typing an MFA code.
  const signal = runtime.host.inProcess ? undefined : AbortSignal.timeout(GIVE_UP_MS);
  try {
    return await action({ ...runtime, retry: { ...briefly(runtime.retry), signal } });
  } catch (cause) {
    if (!signal?.aborted) throw cause;
    const message = `DynamoDB gave no answer within ${GIVE_UP_MS / 1000} s. Check the table's capacity, and try again.`;
    throw new JobError('NoProgress', message, { cause });
  }
}
