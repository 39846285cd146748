/** Kept-alive connections to one origin, for many small POSTs. */
import { createSecureContext } from 'node:tls';
import type { Dispatcher, Pool } from 'undici';
// Not undici's index, which would take over the `fetch` of the program that uses this library.
import UndiciPool from 'undici/lib/dispatcher/pool.js';
import { connectionFailure } from './failures';

export interface Reply {
  statusCode: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

export interface Post {
  path: string;
  headers: Record<string, string>;
  body: Buffer;
}

export class Connections {
  private readonly pool: Pool;

  /** `ca` replaces Node's own authorities. Deadlines are the caller's. */
  constructor(
    private readonly url: URL,
    ca: string | undefined,
    connections: number,
  ) {
    const connect = ca ? { secureContext: createSecureContext({ ca }) } : undefined;
    this.pool = new UndiciPool(url.origin, { connections, connect, headersTimeout: 0, bodyTimeout: 0 });
  }

  /** A request that expires while it waits for a connection is never sent. */
  post(
    { path, headers, body }: Post,
    deadline: { onExpiry(abort: (reason: Error) => void): void },
  ): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let head: Omit<Reply, 'body'>;
      const handler: Dispatcher.DispatchHandler = {
        onRequestStart: (controller) => deadline.onExpiry((reason) => controller.abort(reason)),
        onResponseStart: (_, statusCode, headers) => void (head = { statusCode, headers }),
        onResponseData: (_, chunk) => void chunks.push(chunk),
        onResponseEnd: () =>
          resolve({ ...head, body: chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks) }),
        onResponseError: (_, error) => reject(connectionFailure(asNodeError(error), this.url)),
      };
      this.pool.dispatch({ method: 'POST', path, headers, body }, handler);
    });
  }

  destroy(): void {
    this.pool.destroy().catch(() => undefined);
  }
}

/** Gives undici's own errors the codes that Node has for the same faults. */
function asNodeError(error: NodeJS.ErrnoException): Error {
  if (!String(error.code).startsWith('UND_ERR_')) return error;
  const code = error.code === 'UND_ERR_CONNECT_TIMEOUT' ? 'ETIMEDOUT' : 'ECONNRESET';
  return Object.assign(new Error(error.message, { cause: error }), { code });
}
