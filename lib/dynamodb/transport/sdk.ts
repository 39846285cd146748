// An attribute, a table or an index may be called `__proto__`. The SDK loses what a reply holds under
// that name, and a caller's client of another version may do the same to a request. So the name goes
// through the SDK's own encoding under an alias.
import { randomUUID } from 'node:crypto';
import type {
  $Command,
  DynamoDBClient,
  ServiceInputTypes,
  ServiceOutputTypes,
} from '@aws-sdk/client-dynamodb';
import type { SendOptions } from '../../aws/retry/retry';
import { refuseDamaged } from './checksum';

const NAME = '__proto__';
const ALIAS = `proto-${randomUUID()}`;

type Config = DynamoDBClient['config'];
type Stack = DynamoDBClient['middlewareStack'];

/** `client.send`, for every command that carries items or keys. It adds to the command, never to the client. */
export function sendItemCommand<Input extends ServiceInputTypes, Output extends ServiceOutputTypes>(
  client: DynamoDBClient,
  command: $Command<Input, Output, Config, ServiceInputTypes, ServiceOutputTypes>,
  options: SendOptions,
): Promise<Output> {
  const stack = command.middlewareStack as unknown as Stack;
  if (holdsName(command.input)) protectRequest(stack);
  protectReply(stack, client.config);
  return client.send(command, options);
}

function protectRequest(stack: Stack): void {
  surround(
    stack,
    'serializerMiddleware',
    (next) => (call) => next({ ...call, input: renamed(call.input, NAME, ALIAS) }),
    (next) => (call) => {
      call.request.body = renamedJson(call.request.body, ALIAS, NAME);
      return next(call);
    },
  );
}

function protectReply(stack: Stack, { streamCollector }: Config): void {
  let aliased = false;
  surround(
    stack,
    'deserializerMiddleware',
    (next) => async (call) => {
      const result = await next(call);
      return aliased ? { ...result, output: renamed(result.output, ALIAS, NAME) } : result;
    },
    (next) => async (call) => {
      const result = await next(call);
      const { statusCode, headers = {}, body } = result.response;
      if (statusCode !== 200 || !body) return result;
      const bytes = ArrayBuffer.isView(body) ? body : await streamCollector(body);
      refuseDamaged({ headers, body: bufferOf(bytes) });
      aliased = bufferOf(bytes).includes(`"${NAME}"`);
      result.response.body = aliased ? renamedJson(bytes, NAME, ALIAS) : bytes;
      return result;
    },
  );
}

type Body = string | ArrayBufferView;
type Handler = (call: { input: unknown; request: { body: Body } }) => Promise<{
  output: unknown;
  response: { statusCode: number; headers?: Record<string, string>; body?: unknown };
}>;
type Middleware = (next: Handler) => Handler;

/** Directly around the SDK's own step, so that a caller's middleware never sees the alias. */
function surround(stack: Stack, toMiddleware: string, outer: Middleware, inner: Middleware): void {
  // The SDK types a request and a response as unknown.
  stack.addRelativeTo(outer as never, { relation: 'before', toMiddleware });
  stack.addRelativeTo(inner as never, { relation: 'after', toMiddleware });
}

function isNested(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value);
}

function holdsName(value: unknown): boolean {
  return isNested(value) && (Object.hasOwn(value, NAME) || Object.values(value).some(holdsName));
}

function renamed(value: unknown, from: string, to: string): unknown {
  if (!isNested(value)) return value;
  if (Array.isArray(value)) return value.map((child) => renamed(child, from, to));
  return Object.fromEntries(
    Object.entries(value).map(([name, child]) => [name === from ? to : name, renamed(child, from, to)]),
  );
}

function renamedJson(body: Body, from: string, to: string): Buffer {
  return Buffer.from(JSON.stringify(renamed(JSON.parse(bufferOf(body).toString()), from, to)));
}

function bufferOf(body: Body): Buffer {
  return typeof body === 'string'
    ? Buffer.from(body)
    : Buffer.from(body.buffer, body.byteOffset, body.byteLength);
}
