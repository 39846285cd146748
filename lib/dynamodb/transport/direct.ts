/**
 * Sends item calls without the SDK's serializers and middleware. The SDK still decides where they
 * go and who signs them, and reads every error but failed conditions and throttles, which come by the thousand.
 */
import { DynamoDBClient, type DynamoDBClientConfig } from '@aws-sdk/client-dynamodb';
import { sign } from 'aws4';
import type { RoutedHandler } from '../../aws/network/handler';
import { Connections, type Reply } from '../../aws/network/pool';
import type { Deadline } from '../../aws/retry/deadline';
import { type Call, commandOf } from './calls';
import { refuseDamaged } from './checksum';
import { sendItemCommand } from './sdk';
import { decodeBody, encodeBody } from './wire';

const FREQUENT_ERROR =
  /^[\w.]+#(ConditionalCheckFailedException|ProvisionedThroughputExceededException|ThrottlingException)$/;

interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query?: object;
  headers: Record<string, string>;
}

interface Destination {
  connections: Connections;
  path: string;
  region: string;
  headers: Record<string, string>;
}

/** The last timestamp, which is formatted only once a second. */
let stamp = { second: 0, text: '' };

function timestamp(now: number): string {
  const second = Math.floor(now / 1000);
  if (second !== stamp.second)
    stamp = { second, text: new Date(now).toISOString().replace(/[-:]|\.\d+/g, '') };
  return stamp.text;
}

export class DirectClient extends DynamoDBClient {
  /** By table. An endpoint can be an account's own, so it is asked for again with other credentials. */
  private readonly destinations = new Map<
    string,
    { accessKeyId: string; found: Promise<Destination | undefined> }
  >();
  private readonly origins = new Map<string, Connections>();

  constructor(
    config: DynamoDBClientConfig & { requestHandler: RoutedHandler },
    private readonly maxSockets: number,
  ) {
    super(config);
  }

  async sendDirect(call: Call, deadline: Deadline): Promise<object> {
    const credentials = await this.config.credentials();
    const destination = await this.destinationOf(call, credentials.accessKeyId);
    if (!destination) return sendItemCommand(this, commandOf(call), deadline.forSdk());

    const { connections, path, region } = destination;
    const body = encodeBody(call.input);
    const headers: Record<string, string> = {
      host: destination.headers.host!,
      'content-type': destination.headers['content-type']!,
      'x-amz-target': `DynamoDB_20120810.${call.action}`,
      'x-amz-date': timestamp(Date.now() + this.config.systemClockOffset),
    };
    const signed = sign({ service: 'dynamodb', region, method: 'POST', path, body, headers }, credentials);
    const reply = await connections.post(
      { path, headers: Object.assign(signed.headers!, destination.headers), body },
      deadline,
    );
    refuseDamaged(reply);
    if (reply.statusCode === 200) {
      const $metadata = { requestId: reply.headers['x-amzn-requestid'] };
      return Object.assign(decodeBody(reply.body, call.decodeOnly), { $metadata });
    }
    const frequent = frequentError(reply);
    if (frequent) throw frequent;
    // The SDK turns the reply into an error. It also corrects its clock, and drops credentials that have expired.
    return this.throughSdk(call, () => reply);
  }

  override destroy(): void {
    super.destroy();
    for (const connections of this.origins.values()) connections.destroy();
    this.origins.clear();
    this.destinations.clear();
  }

  private destinationOf(call: Call, accessKeyId: string): Promise<Destination | undefined> {
    const known = this.destinations.get(call.table);
    if (known?.accessKeyId === accessKeyId) return known.found;
    const found = this.findDestination(call);
    this.destinations.set(call.table, { accessKeyId, found });
    found.catch(() => this.destinations.delete(call.table));
    return found;
  }

  /**
   * Has the SDK build and sign the call, and reads from that where it would go. Returns nothing if the
   * call needs more than a plain signed POST, such as a proxy. The SDK then sends it.
   */
  private async findDestination(call: Call): Promise<Destination | undefined> {
    let request!: SdkRequest;
    await this.throughSdk(call, (built) => {
      request = built;
      return { statusCode: 200, headers: {}, body: Buffer.from('{}') };
    });
    const { protocol, hostname, port, path, query = {}, headers } = request;
    const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}`);
    const [, region] =
      /^AWS4-HMAC-SHA256 Credential=[^/]+\/\d+\/([^/]+)\/dynamodb\//.exec(headers.authorization ?? '') ?? [];
    const { proxy, ca } = await (this.config.requestHandler as RoutedHandler).routeTo(url);
    if (!region || proxy || Object.keys(query).length > 0) return undefined;

    const connections = this.origins.get(url.origin) ?? new Connections(url, ca, this.maxSockets);
    this.origins.set(url.origin, connections);
    const kept = ['host', 'content-type', 'user-agent', 'amz-sdk-request'].map(
      (name) => [name, headers[name]!] as const,
    );
    return { connections, path, region, headers: Object.fromEntries(kept) };
  }

  /** Takes the call through the SDK, with `answer` in place of the network. */
  private throughSdk(call: Call, answer: (request: SdkRequest) => Reply): Promise<object> {
    const command = commandOf(call);
    const reply = async ({ request }: { request: SdkRequest }): Promise<object> => ({
      response: answer(request),
    });
    // The SDK types a request and a response as unknown.
    command.middlewareStack.addRelativeTo((() => reply) as never, {
      relation: 'after',
      toMiddleware: 'deserializerMiddleware',
    });
    return this.send(command);
  }
}

function frequentError({ statusCode, headers, body }: Reply): Error | undefined {
  if (statusCode !== 400 || headers['x-amzn-errortype'] !== undefined) return undefined;
  try {
    const { __type: type = '', message } = JSON.parse(body.toString()) as {
      __type?: string;
      message?: string;
    };
    const name = FREQUENT_ERROR.exec(type)?.[1];
    return name && message
      ? Object.assign(new Error(message), { name, $metadata: { httpStatusCode: statusCode } })
      : undefined;
  } catch {
    return undefined;
  }
}
