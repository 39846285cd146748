import type { SendOptions } from '../../aws/retry/retry';
import { type TableHandle, callTable } from '../tables/describe-table';
import { EmptyReply } from '../transport/acknowledgement';

/** Asks for a setting. An empty reply must not pass for "off", or a table would be created again without it. */
export function readSetting<Output extends { $metadata: { requestId?: string } }>(
  handle: TableHandle,
  send: (options: SendOptions) => Promise<Output>,
): Promise<Output> {
  return callTable(handle, async (options) => {
    const reply = await send(options);
    const { $metadata, ...fields } = reply;
    const isEmpty = Object.values(fields).every((field) => field === undefined);
    // A server that gives a request id has seen the request, and may leave out an empty list.
    if (isEmpty && !$metadata.requestId) throw new EmptyReply('the reply about its settings is empty');
    return reply;
  });
}
