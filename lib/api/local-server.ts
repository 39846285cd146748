import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { type IncomingMessage, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { JobError } from '../job/errors';
import { refuseIfLarge } from '../job/parse-request';
import { packageFile } from '../package-files';
import type { Jobs } from '../service/job-service';
import { type ApiResponse, bodyText, problemResponse, route } from './routes';

const PAGE: Record<string, [file: string, type: string]> = {
  '/': ['index.html', 'text/html'],
  '/page.js': ['page.js', 'text/javascript'],
  '/page.css': ['page.css', 'text/css'],
};
const SAFETY_HEADERS = {
  'content-security-policy':
    "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
};

export interface LocalServer {
  url: string;
  close(): Promise<void>;
}

/** Serves the API and the page on loopback. It acts with its user's credentials, so no web page but its own may call it. */
export async function startServer(jobs: Jobs, port: number, caller: string): Promise<LocalServer> {
  const server = createServer((request, response) => {
    void answer(jobs, request, caller)
      .catch(problemResponse)
      .then(({ status, headers, body }) => {
        response.writeHead(status, { ...SAFETY_HEADERS, ...headers }).end(body);
        request.resume();
      });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error: NodeJS.ErrnoException) => {
    throw new JobError(
      'InvalidRequest',
      `Cannot listen on port ${port} (${error.code}). Pick another with --port.`,
    );
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function answer(jobs: Jobs, request: IncomingMessage, caller: string): Promise<ApiResponse> {
  const { method = '', headers } = request;
  refuseForeign(request);
  const [path = '', search] = (request.url ?? '').split(/\?(.*)/);
  const page = method === 'GET' && Object.hasOwn(PAGE, path) ? PAGE[path] : undefined;
  if (page)
    return {
      status: 200,
      headers: { 'content-type': `${page[1]}; charset=utf-8` },
      body: await readFile(packageFile('dist', 'page', page[0]), 'utf8'),
    };

  const body = await readBody(request);
  if (body !== '' && !/^application\/json\s*(;|$)/i.test(headers['content-type'] ?? '')) {
    throw new JobError('NotJson', 'The body must be JSON, sent with Content-Type: application/json.');
  }
  return route(jobs, {
    method,
    path,
    query: new URLSearchParams(search),
    idempotencyKey: headers['idempotency-key'] as string | undefined,
    body,
    caller,
  });
}

/** The Host check stops DNS rebinding, and the Origin check requests from other sites. */
function refuseForeign({ headers: { host = '', origin }, socket }: IncomingMessage): void {
  const own = ['127.0.0.1', 'localhost'].map((name) => new URL(`http://${name}:${socket.localPort}`).host);
  if (!own.includes(host.toLowerCase()))
    throw new JobError('ForeignRequest', `The Host header must be ${own.join(' or ')}.`);
  if (origin !== undefined && !own.some((one) => origin === `http://${one}`)) {
    throw new JobError(
      'ForeignRequest',
      "The Origin header names another site. Only this server's own page may call it from a browser.",
    );
  }
}

async function readBody(request: IncomingMessage): Promise<string> {
  refuseIfLarge(Number(request.headers['content-length'] ?? 0));
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    refuseIfLarge(bytes);
    chunks.push(chunk);
  }
  return bodyText(Buffer.concat(chunks));
}
