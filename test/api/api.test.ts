import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import Ajv from 'ajv/dist/2020';
import { startServer } from '../../lib/api/local-server';
import { ROUTES } from '../../lib/api/routes';
import { numbered, until, useWorld } from '../support/world';

const world = useWorld();
let server, document, ajv;

beforeAll(async () => {
  server = await startServer(world.engine.jobs, 0, 'tester');
  document = await (await fetch(`${server.url}/openapi.json`)).json();
  // Closed here, so that a field that the document lacks is caught.
  const closed = JSON.parse(JSON.stringify(document), (_, value) =>
    value?.properties && value.required ? { ...value, additionalProperties: false } : value,
  );
  ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(closed, 'api');
});
afterAll(() => server.close());

const validates = (pointer, value) =>
  ajv.validate(
    `api#/${pointer.map((step) => encodeURIComponent(step.replaceAll('/', '~1'))).join('/')}`,
    value,
  ) || ajv.errorsText();

/** Makes a call, and holds its answer against the OpenAPI document. */
async function call(method, path, body = undefined, headers = {}) {
  const request = http.request(server.url + path, {
    method,
    headers: { ...(body && { 'content-type': 'application/json' }), ...headers },
  });
  const [response] = await once(
    request.end(typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body),
    'response',
  );
  const answer = {
    status: response.statusCode,
    headers: response.headers,
    body: JSON.parse(await text(response)),
  };

  const route = ['paths', path.split('?')[0].replace(/^\/jobs\/[^/]+/, '/jobs/{id}'), method.toLowerCase()];
  const ok = answer.status < 300;
  const schema = ok
    ? [...route, 'responses', `${answer.status}`, 'content', 'application/json', 'schema']
    : ['components', 'schemas', 'Problem'];
  expect(answer.headers['content-type']).toBe(ok ? 'application/json' : 'application/problem+json');
  expect(validates(schema, answer.body)).toBe(true);
  if (ok && body)
    expect(validates([...route, 'requestBody', 'content', 'application/json', 'schema'], body)).toBe(true);
  return answer;
}
const polled = (id, holds = ({ status }) => status !== 'running') =>
  until(() => call('GET', `/jobs/${id}`).then(({ body }) => holds(body) && body));

test('the document describes exactly the routes that are served, and no local-only field', () => {
  const described = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(described.sort()).toEqual(Object.keys(ROUTES).sort());
  expect(
    validates(['components', 'schemas', 'Request'], {
      operation: 'clear',
      table: { name: 'orders', endpoint: 'http://127.0.0.1' },
    }),
  ).not.toBe(true);
});

test('a job is previewed, started, watched, cancelled, resumed and listed', async () => {
  const request = {
    operation: 'clear',
    table: await world.table({ items: numbered(1000) }),
    maxWriteUnits: 100,
  };
  expect((await call('POST', '/preview', request)).body.tables).toMatchObject([
    { name: request.table, account: '000000000000', region: 'us-east-1', atRisk: true },
  ]);

  const {
    status,
    headers,
    body: { id },
  } = await call('POST', '/jobs', request);
  expect([status, headers.location]).toEqual([202, `/jobs/${id}`]);
  const live = await polled(id, ({ counts }) => counts.deleted > 0);
  expect(live).toMatchObject({
    status: 'running',
    phase: 'clear',
    startedBy: 'tester',
    etaSeconds: expect.any(Number),
  });
  expect(Math.min(live.itemsPerSecond, live.progress)).toBeGreaterThan(0);
  expect((await call('GET', `/jobs/${id}/segments`)).body.segments).toHaveLength(32);
  expect((await call('POST', `/jobs/${id}/resume`)).status).toBe(409);

  expect((await call('POST', `/jobs/${id}/cancel`)).status).toBe(202);
  expect((await polled(id)).status).toBe('cancelled');
  expect((await call('GET', '/jobs?status=cancelled&limit=1')).body.jobs).toMatchObject([{ id }]);
  expect((await call('POST', `/jobs/${id}/resume`, { maxWriteUnits: 9000 })).status).toBe(202);
  expect(await polled(id)).toMatchObject({ status: 'succeeded', counts: { deleted: 1000 } });
  expect((await call('POST', `/jobs/${id}/cancel`)).status).toBe(409);
});

test('one Idempotency-Key gives one job, even to calls at the same moment, and 409 for another body', async () => {
  const table = await world.table({ items: numbered(3) });
  const post = (request) => call('POST', '/jobs', request, { 'idempotency-key': table });
  const answers = await Promise.all([1, 2, 3].map(() => post({ operation: 'clear', table })));
  await polled(answers[0].body.id);
  answers.push(await post({ table, operation: 'clear' }));
  expect(new Set(answers.map(({ status, body }) => `${status} ${body.id}`))).toEqual(
    new Set([`202 ${answers[0].body.id}`]),
  );
  expect(world.writes()).toHaveLength(1);
  expect(await post({ operation: 'count', table })).toMatchObject({
    status: 409,
    body: { code: 'IdempotencyConflict' },
  });
});

test('fifty clients start and poll jobs at once', async () => {
  const table = await world.table({ items: numbered(20) });
  const jobs = await Promise.all(
    Array.from({ length: 50 }, async (_, n) =>
      polled((await call('POST', '/jobs', { operation: 'count', table, where: `n < ${n % 20}` })).body.id),
    ),
  );
  expect(jobs.map(({ counts }) => counts.matched)).toEqual(jobs.map((_, n) => n % 20));
});

const clear = { operation: 'clear', table: 'orders' };

test.each([
  ['malformed JSON', ['POST', '/jobs', '{"operation":'], 400, 'InvalidRequest'],
  [
    'a body that is not UTF-8',
    [
      'POST',
      '/jobs',
      Buffer.from('{"operation":"count","table":"orders","where":"a <> \'\xe9\'"}', 'latin1'),
    ],
    400,
    'InvalidRequest',
  ],
  ['an oversized body', ['POST', '/jobs', 'x'.repeat(70_000)], 413, 'RequestTooLarge'],
  [
    'an oversized body of unknown length',
    ['POST', '/jobs', 'x'.repeat(70_000), { 'transfer-encoding': 'chunked' }],
    413,
    'RequestTooLarge',
  ],
  ['a form post', ['POST', '/jobs', clear, { 'content-type': 'text/plain' }], 415, 'NotJson'],
  ['a foreign Host', ['GET', '/jobs', undefined, { host: 'rebound.example' }], 403, 'ForeignRequest'],
  ['a foreign Origin', ['POST', '/jobs', clear, { origin: 'https://other.example' }], 403, 'ForeignRequest'],
  [
    'an Origin on another port',
    ['POST', '/jobs/x/cancel', undefined, { origin: 'http://127.0.0.1:1' }],
    403,
    'ForeignRequest',
  ],
  [
    'a profile',
    ['POST', '/jobs', { ...clear, table: { name: 'orders', profile: 'admin' } }],
    400,
    'InvalidRequest',
  ],
  [
    'a local path',
    ['POST', '/jobs', { operation: 'export', table: 'orders', file: 'out.json' }],
    400,
    'InvalidRequest',
  ],
  [
    "a module's path",
    [
      'POST',
      '/jobs',
      { operation: 'copy', table: 'orders', target: 'other', transform: [{ module: './x.js' }] },
    ],
    400,
    'InvalidRequest',
  ],
  [
    'an unregistered module',
    ['POST', '/jobs', { operation: 'copy', table: 'orders', target: 'other', transform: [{ module: 'x' }] }],
    400,
    'InvalidRequest',
  ],
  ['a missing table', ['POST', '/jobs', clear], 404, 'TableNotFound'],
  ['a missing job', ['GET', '/jobs/..%2Flist'], 404, 'JobNotFound'],
  [
    'a resume that changes more than limits',
    ['POST', '/jobs/x/resume', { table: 'other' }],
    400,
    'InvalidRequest',
  ],
  ['a bad status', ['GET', '/jobs?status=done'], 400, 'InvalidRequest'],
  ['a bad limit', ['GET', '/jobs?limit=101'], 400, 'InvalidRequest'],
  ['a bad page token', ['GET', '/jobs?next=x'], 400, 'InvalidRequest'],
  ['an unknown route', ['GET', '/nope'], 404, 'RouteNotFound'],
  ['a wrong method', ['DELETE', '/jobs'], 405, 'MethodNotAllowed'],
])('%s is refused', async (_, args, status, code) => {
  expect(await call(...args)).toMatchObject({ status, body: { status, code } });
});

test("a table's endpoint is refused without being called", async () => {
  const answer = await call('POST', '/jobs', {
    ...clear,
    table: { name: 'orders', endpoint: world.proxy.url },
  });
  expect([answer.status, world.proxy.calls]).toEqual([400, []]);
});
