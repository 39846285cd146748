import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { HttpRequest, type HttpResponse } from '@smithy/core/protocols';
import { SignatureV4 } from '@smithy/signature-v4';
import type { ConfigRules, ServiceConfig } from '../aws/credentials/service-config';
import { RoutedHandler, routed } from '../aws/network/handler';
import { proxyFor } from '../aws/network/route';
import { CLOCK_WORDS, explain, isNamed } from '../aws/retry/faults';
import { WORKING, briefly, retrying } from '../aws/retry/retry';
import { API_URL_OUTPUT } from '../job/deployment';
import { ERROR_STATUS, type ErrorCode, JobError, messageOf, shorten } from '../job/errors';
import type { Job, JobList, ListQuery, Preview, SegmentView } from '../job/job';
import type { FindRequest, Found, TableList, TablesQuery } from '../job/look';
import type { Connection } from '../job/record';
import type { CutoverOptions, JobRequest, Limits } from '../job/request';
import type { Jobs, StartOptions } from '../service/job-service';
import type { Problem } from './problem';

/** A little longer than API Gateway waits. */
const TIMEOUT_MS = 31_000;
/** AWS allows five minutes. */
const MAX_SKEW_MS = 4 * 60_000;
const LOOPBACK = /^(127\.0\.0\.1|localhost)$/;

export async function apiUrlOf(StackName: string, config: ServiceConfig): Promise<string> {
  const { CloudFormationClient, DescribeStacksCommand } = await import('@aws-sdk/client-cloudformation');
  const client = new CloudFormationClient({ ...routed(config), maxAttempts: 1 });
  try {
    const { Stacks } = await retrying(
      (options) => client.send(new DescribeStacksCommand({ StackName }), options),
      { subject: `the stack "${StackName}"` },
      briefly(WORKING),
    );
    const urls = (Stacks?.[0]?.Outputs ?? [])
      .filter(({ Description }) => Description === API_URL_OUTPUT)
      .map(({ OutputValue }) => OutputValue!);
    if (urls.length === 1) return urls[0]!;
    throw new JobError(
      'InvalidRequest',
      `The stack "${StackName}" has ${urls.length} dynabulk services. Name another stack, or a service's URL with --api.`,
    );
  } catch (error) {
    throw isNamed(error, 'ValidationError')
      ? new JobError('InvalidRequest', `${messageOf(error)}. Check --stack and the region.`)
      : error;
  } finally {
    client.destroy();
  }
}

/** A deployed service, reached with signed requests. */
export class RemoteJobs implements Jobs {
  private readonly url: URL;
  /** No DynamoDB call is made with this. It supplies refreshed credentials and SHA-256, for signing. */
  private readonly config: DynamoDBClient['config'];
  /** Once the service has answered, an outage is waited out rather than blamed on the URL. */
  private reached = false;
  private readonly handler: RoutedHandler;
  /** The host to connect to. */
  private readonly address: string;
  /** How far the service's clock is ahead of this machine's. */
  private clockOffsetMs = 0;

  constructor(url: string, { region, profile }: Connection, rules: ConfigRules) {
    if (!/^https?:\/\//.test(url) || !URL.canParse(url))
      throw new JobError('InvalidRequest', `"${url}" is not an http or https URL.`);
    this.url = new URL(url);
    const inUrl = /\.execute-api\.([a-z]+-[a-z0-9-]+)\./.exec(url)?.[1];
    const signer = rules('DYNAMODB', { region: inUrl ?? region, profile, endpoint: url });
    this.config = new DynamoDBClient(routed(signer)).config;
    // Names under .localhost mean this machine (RFC 6761), but not every resolver knows it.
    const direct = this.url.hostname.endsWith('.localhost') && !proxyFor(this.url);
    this.address = direct ? '127.0.0.1' : this.url.hostname;
    this.handler = new RoutedHandler(signer, { direct });
  }

  tables({ match, next }: TablesQuery = {}): Promise<TableList> {
    return this.call('GET', '/tables', { query: { ...(match && { match }), ...(next && { next }) } });
  }

  find(request: FindRequest): Promise<Found> {
    return this.call('POST', '/find', { body: request });
  }

  preview(request: JobRequest): Promise<Preview> {
    return this.call('POST', '/preview', { body: request });
  }

  /** There is always a key, so that a retry cannot start a second job. */
  async start(request: JobRequest, { idempotencyKey }: StartOptions): Promise<Job> {
    const headers = { 'idempotency-key': idempotencyKey ?? randomUUID() };
    const { replayed, ...job } = await this.call<Job>('POST', '/jobs', { body: request, headers });
    return replayed && idempotencyKey ? { ...job, replayed } : job;
  }

  get(id: string): Promise<Job> {
    return this.call('GET', pathOf(id));
  }

  async segments(id: string): Promise<SegmentView[]> {
    return (await this.call<{ segments: SegmentView[] }>('GET', `${pathOf(id)}/segments`)).segments;
  }

  list({ status, table, limit, next }: ListQuery): Promise<JobList> {
    return this.call('GET', '/jobs', {
      query: {
        limit: String(limit),
        ...(status && { status }),
        ...(table && { table }),
        ...(next && { next }),
      },
    });
  }

  cancel(id: string): Promise<Job> {
    return this.call('POST', `${pathOf(id)}/cancel`);
  }

  resume(id: string, limits: Limits): Promise<Job> {
    return this.call('POST', `${pathOf(id)}/resume`, { body: limits });
  }

  cutover(id: string, options: CutoverOptions = {}): Promise<Job> {
    return this.call('POST', `${pathOf(id)}/cutover`, { body: options });
  }

  private call<Answer>(
    method: string,
    route: string,
    parts: { body?: object; headers?: object; query?: Record<string, string> } = {},
  ): Promise<Answer> {
    const { protocol, hostname, host, port, pathname } = this.url;
    const { query = {} } = parts;
    const body = parts.body && JSON.stringify(parts.body);
    const path = pathname.replace(/\/$/, '') + route;

    const send = async ({ abortSignal }: { abortSignal: AbortSignal }): Promise<Answer> => {
      const request = {
        method,
        protocol,
        hostname,
        port: Number(port) || undefined,
        path,
        query,
        body,
        headers: { host, ...(body && { 'content-type': 'application/json' }), ...parts.headers },
      };
      const offsetMs = this.clockOffsetMs;
      const headers = await this.sign(request, offsetMs);
      const signed = new HttpRequest({ ...request, hostname: this.address, headers });
      const { response } = await this.handler.handle(signed, { abortSignal });
      const said = await text(response.body as Readable);
      if (response.statusCode === 403) this.checkClock(response, said, offsetMs);
      const answer = interpret<Answer>(response, said, this.url);
      this.reached = true;
      return answer;
    };
    const retry = { ...(this.reached ? WORKING : briefly(WORKING)), timeoutMs: TIMEOUT_MS };
    return retrying(
      send,
      { subject: `the API at ${this.url.origin}`, client: { config: this.config } },
      retry,
    );
  }

  /** An HTTP API may say no more than "Forbidden", so the reply's Date counts as much as its words. */
  private checkClock({ headers }: HttpResponse, body: string, usedOffsetMs: number): void {
    const offsetMs = Date.parse(headers.date ?? '') - Date.now();
    const skewed = Math.abs(offsetMs - usedOffsetMs) > MAX_SKEW_MS;
    if (skewed) this.clockOffsetMs = offsetMs;
    if (skewed || CLOCK_WORDS.test(body))
      throw Object.assign(new Error(shorten(body, 200)), { name: 'RequestTimeTooSkewed' });
  }

  private async sign(
    request: Parameters<SignatureV4['presign']>[0],
    offsetMs: number,
  ): Promise<Record<string, string>> {
    const { region, sha256 } = this.config;
    try {
      // First, since an MFA code may be long in coming.
      const credentials = await this.config.credentials();
      const signer = new SignatureV4({ service: 'execute-api', credentials, region, sha256 });
      return (await signer.sign(request, { signingDate: new Date(Date.now() + offsetMs) })).headers;
    } catch (error) {
      // `dynabulk serve` asks for no signature.
      if (LOOPBACK.test(request.hostname)) return request.headers;
      throw explain(error, 'the API');
    }
  }
}

function pathOf(id: string): string {
  return `/jobs/${encodeURIComponent(id)}`;
}

function interpret<Answer>({ statusCode, headers }: HttpResponse, body: string, url: URL): Answer {
  const type = headers['content-type'] ?? '';
  if (statusCode < 300 && type.startsWith('application/json')) return JSON.parse(body) as Answer;
  if (type.startsWith('application/problem+json')) {
    const { code, detail, remedy, field } = JSON.parse(body) as Problem;
    throw new JobError(code in ERROR_STATUS ? (code as ErrorCode) : 'InternalError', detail, {
      remedy,
      field,
    });
  }
  const said = `${url.origin} answered ${statusCode} ${shorten(body.replace(/\s+/g, ' '), 200)}`;
  if (statusCode === 429 || statusCode >= 500)
    throw Object.assign(new Error(said), { $metadata: { httpStatusCode: statusCode } });
  if (statusCode === 403)
    throw new JobError(
      'AccessDenied',
      `${said}. The caller needs fresh credentials, with execute-api:Invoke on it.`,
    );
  throw new JobError('Unreachable', `${said}, which is not how dynabulk answers. Check the URL.`);
}
