// Proxies, certificates, MFA and clocks. A front door stands before the recorder, over HTTP and over TLS.
import { createHash } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationAutoScaling } from '@aws-sdk/client-application-auto-scaling';
import { ListTablesCommand } from '@aws-sdk/client-dynamodb';
import { RemoteJobs, apiUrlOf } from '../../lib/api/remote-jobs';
import { MfaSessions } from '../../lib/aws/credentials/mfa';
import { awsCliRules } from '../../lib/aws/credentials/precedence';
import { proxyFor } from '../../lib/aws/network/route';
import { WORKING, retrying } from '../../lib/aws/retry/retry';
import { withEmbedded } from '../../lib/cli/sample/embedded';
import { progressDisplay } from '../../lib/cli/terminal/progress';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { S3Storage } from '../../lib/files/storage/s3';
import { role } from '../support/aws-setups';
import { cli, succeed } from '../support/cli';
import { makeCertificate, startForwardProxy } from '../support/network';
import { listen } from '../support/proxy';
import { useRecorder } from '../support/recorder';
import { until } from '../support/world';

const MINUTE = 60_000;
const recorder = useRecorder();
const original = { ...process.env };
const [certificate, stranger] = ['front door', 'stranger'].map(makeCertificate);
const doors = {};
let proxy, servers, clients, rules, arrivals, aws;

async function door(request, response) {
  const body = await buffer(request);
  const { authorization = '', 'x-amz-date': date } = request.headers;
  const service = /\/([^/]+)\/aws4_request/.exec(authorization)?.[1] ?? 'sso';
  const form = new URLSearchParams(service === 'sts' ? String(body) : '');
  arrivals.push({ service, form, proxied: proxy.ports.has(request.socket.remotePort) });

  const now = Date.now() + (aws.aheadMs ?? 0);
  response.sendDate = false;
  if (!aws.hidesDate) response.setHeader('date', new Date(now).toUTCString());
  const xmlError = (code, message) => {
    const error = `<Error><Code>${code}</Code><Message>${message}</Message></Error>`;
    response.writeHead(403).end(service === 's3' ? error : `<ErrorResponse>${error}</ErrorResponse>`);
  };
  const skew = date && Date.parse(date.replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:')) - now;
  if (Math.abs(skew) > 5 * MINUTE) {
    const message = skew > 0 ? 'Signature not yet current: …' : 'Signature expired: …';
    if (service === 's3') return xmlError('RequestTimeTooSkewed', 'The difference is too large.');
    if (service === 'sts' || service === 'cloudformation') return xmlError('SignatureDoesNotMatch', message);
    if (service === 'execute-api')
      return response.writeHead(403).end(JSON.stringify({ message: aws.hidesDate ? message : 'Forbidden' }));
    return response.writeHead(400).end(JSON.stringify({ __type: 'InvalidSignatureException', message }));
  }
  if (form.get('TokenCode') === '000000')
    return xmlError('AccessDenied', 'MultiFactorAuthentication failed with invalid MFA one time pass code.');
  if (service === 's3') return response.setHeader('etag', '"stored"').end();

  const { method, headers } = request;
  http
    .request(recorder.url + request.url, { method, headers }, async (reply) => {
      const expiration = new Date(now + 60 * MINUTE).toISOString();
      response.setHeader('content-type', reply.headers['content-type'] ?? 'text/xml');
      response.end(String(await buffer(reply)).replace(/(?<=<Expiration>)[^<]+/, expiration));
    })
    .end(body);
}

function setVariables(variables) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(variables)) if (value !== undefined) process.env[name] = value;
}

const START_URL = 'https://sso.invalid/start';
const PROFILES = `
[profile role]\nregion = eu-west-1\nrole_arn = ${role('a')}\nsource_profile = dev
[profile mfa]\nregion = eu-west-1\nrole_arn = ${role('a')}\nsource_profile = dev\nmfa_serial = phone\nduration_seconds = 7200
[profile sso]\nregion = eu-west-1\nsso_start_url = ${START_URL}\nsso_region = eu-west-1\nsso_account_id = 111122223333\nsso_role_name = SSO
[profile trusting]\nregion = eu-west-1\nca_bundle = <home>/ca.pem\naws_access_key_id = A\naws_secret_access_key = B\n`;

function enter({ scheme = 'https', env = {}, profile = undefined, library = false, terminal = undefined }) {
  const files = () => ({
    'ca.pem': stranger.cert + certificate.cert,
    'other.pem': stranger.cert,
    [`.aws/sso/cache/${createHash('sha1').update(START_URL).digest('hex')}.json`]: JSON.stringify({
      accessToken: 'token',
      expiresAt: '2099-01-01T00:00:00Z',
    }),
  });
  const variables = { AWS_ENDPOINT_URL: doors[scheme], AWS_CA_BUNDLE: '<home>/ca.pem', ...env };
  const arranged = recorder.arrange({ config: PROFILES, files, env: variables }).env;
  setVariables({ ...original, ...arranged });
  rules = awsCliRules(new MfaSessions(terminal ?? { stdin: {}, stderr: {} }));
  clients = new Clients({ profile }, undefined, library ? undefined : rules);
  return arranged;
}

const send = (call, retry = WORKING) => retrying(call, { subject: 'the table' }, retry);
const list = (address = {}, retry = WORKING) =>
  send((options) => clients.for({ name: 't', ...address }).send(new ListTablesCommand({}), options), retry);
const CALLS = {
  dynamodb: () => list(),
  sts: () => list({ roleArn: role('b') }),
  async s3() {
    const storage = new S3Storage(clients.configFor('S3'));
    // The second is large enough for the SDK to add "Expect: 100-continue".
    try {
      for (const size of [1, 3_000_000]) await storage.write('s3://bucket/file', Buffer.alloc(size));
    } finally {
      storage.destroy();
    }
  },
  async 'application-autoscaling'() {
    const client = new ApplicationAutoScaling({
      ...clients.configFor('APPLICATION_AUTO_SCALING'),
      maxAttempts: 1,
    });
    await send(() => client.describeScalableTargets({ ServiceNamespace: 'dynamodb' })).finally(() =>
      client.destroy(),
    );
  },
  cloudformation: () => apiUrlOf('stack', rules('CLOUDFORMATION', clients.connection)),
  'execute-api': () =>
    new RemoteJobs(process.env.AWS_ENDPOINT_URL, clients.connection, rules).list({ limit: 1 }),
};
const SERVICES = Object.keys(CALLS);
const arrived = (service) => arrivals.filter((each) => each.service === service);
const failure = (code, message) => ({ code, message: expect.stringMatching(message) });

beforeAll(async () => {
  servers = [await listen(http.createServer(door)), await listen(https.createServer(certificate, door))];
  Object.assign(doors, { http: servers[0].url, https: servers[1].url.replace('http', 'https') });
});
beforeEach(async () => {
  [arrivals, aws, proxy] = [[], {}, await startForwardProxy()];
});
afterEach(async () => {
  jest.restoreAllMocks();
  clients?.destroy();
  setVariables(original);
  await proxy.close();
});
afterAll(() => Promise.all(servers.map(({ close }) => close())));

test.each([
  [{ HTTPS_PROXY: 'http://p:1' }, 'https://a.test', 'p:1'],
  [{ HTTP_PROXY: 'http://p:1' }, 'https://a.test', undefined],
  [{ HTTP_PROXY: 'p:1' }, 'http://localhost:8000', 'p:1'],
  [{ HTTP_PROXY: 'p:1', http_proxy: 'q:2' }, 'http://a.test', 'q:2'],
  [{ HTTP_PROXY: 'p:1', http_proxy: '' }, 'http://a.test', undefined],
  [{ HTTP_PROXY: 'p:1', REQUEST_METHOD: 'GET' }, 'http://a.test', undefined],
  [{ HTTP_PROXY: 'p:1', NO_PROXY: '*' }, 'http://a.test', undefined],
  [{ HTTP_PROXY: 'p:1', no_proxy: 'b.test, .A.test' }, 'http://x.a.test', undefined],
  [{ HTTP_PROXY: 'p:1', NO_PROXY: 'a.test,' }, 'http://data.test', 'p:1'],
  [{ HTTP_PROXY: 'p:1', NO_PROXY: 'a.test:81' }, 'http://a.test:81', undefined],
  [{ HTTP_PROXY: 'p:1', NO_PROXY: 'a.test:81' }, 'http://a.test:82', 'p:1'],
])('with %j, the proxy for %s is %s', (env, url, host) => {
  enter({ env });
  expect(proxyFor(new URL(url))?.host).toBe(host);
});

describe.each(['http', 'https'])('over %s', (scheme) => {
  const variable = `${scheme.toUpperCase()}_PROXY`;
  const withLogin = () => {
    proxy.login = 'ann:p@ss';
    return { [variable]: proxy.url.replace('//', '//ann:p%40ss@') };
  };

  test.each(SERVICES)('%s is reached through a proxy that wants a password', async (service) => {
    enter({ scheme, env: withLogin() });
    await CALLS[service]();
    expect(arrived(service)).not.toEqual([]);
    expect(arrivals.filter(({ proxied }) => !proxied)).toEqual([]);
  });

  test('connections through a proxy are kept, and limited', async () => {
    enter({ scheme, env: { [variable]: proxy.url } });
    for (let n = 0; n < 5; n++) await list();
    expect(proxy.connections).toBe(1);
    await Promise.all(Array.from({ length: 300 }, () => list({}, { ...WORKING, timeoutMs: 120_000 })));
    expect(proxy.connections).toBeLessThanOrEqual(256);
    expect(arrivals).toHaveLength(305);
  });

  test.each(SERVICES)('a 407 for %s is not retried, and shows no password', async (service) => {
    enter({ scheme, env: withLogin() });
    proxy.login = 'ann:other';
    const error = await CALLS[service]().catch((thrown) => thrown);
    expect(error).toMatchObject(failure('Unreachable', /wants another user name and password \(407\)/));
    expect(error.message).not.toMatch(/p(@|%40)ss/);
    expect(proxy.connections).toBe(1);
  });

  test.each([403, 503, 'no answer'])('%s from the proxy points to NO_PROXY, which helps', async (status) => {
    proxy.status = status;
    if (status === 'no answer') await proxy.close();
    enter({ scheme, env: { [variable]: proxy.url } });
    await expect(list({}, { ...WORKING, outageMs: 0 })).rejects.toMatchObject(
      failure('Unreachable', `proxy.*Check ${variable}, or add 127.0.0.1 to NO_PROXY`),
    );
    clients.destroy();
    process.env.NO_PROXY = '127.0.0.1';
    await list();
    expect(arrivals).toMatchObject([{ proxied: false }]);
  });
});

test.each([
  ['the CLI', 'role', 'sts'],
  ['the CLI', 'sso', 'sso'],
  ['the library', 'role', 'sts'],
  ['the library', 'sso', 'sso'],
])('%s fetches the credentials of a %s profile through the proxy', async (who, profile, service) => {
  const env = enter({ profile, env: { https_proxy: proxy.url } });
  // In a process of its own, since the SDK reads the real home for its cache.
  const program = `require('./lib/dynamodb/transport/clients.ts')`;
  if (who === 'the CLI') await cli(['count', 'orders', '--profile', profile], { env });
  else {
    const { buildSync } = await import('esbuild');
    const contents = `new (${program}.Clients)({ profile: '${profile}' }).for({ name: 't' }).config.credentials()`;
    const options = {
      stdin: { contents, resolveDir: '.' },
      bundle: true,
      packages: 'external',
      platform: 'node',
    };
    const input = buildSync({ ...options, write: false }).outputFiles[0].text;
    await succeed(process.execPath, [], { env, input });
  }
  expect(arrived(service)).not.toEqual([]);
  expect(arrivals.filter(({ proxied }) => !proxied)).toEqual([]);
});

test('the embedded database passes the proxy by', async () => {
  enter({ env: { HTTP_PROXY: proxy.url, AWS_ENDPOINT_URL: doors.http } });
  const { TableNames } = await withEmbedded(({ engine }) =>
    engine.runtime.clients.for({ name: 't', region: 'us-east-1' }).send(new ListTablesCommand({})),
  );
  expect([TableNames.length, proxy.connections]).toEqual([2, 0]);
});

test('the tests hide a proxy from the product, and keep it for npm', async () => {
  const code = 'console.log(process.env.HTTPS_PROXY, process.env.npm_config_https_proxy)';
  const env = { HTTPS_PROXY: proxy.url, npm_config_https_proxy: undefined };
  const said = await succeed(process.execPath, ['-r', './test/support/environment.cjs', '-e', code], { env });
  expect(said).toBe(`undefined ${proxy.url}\n`);
});

test.each([false, true])("the profile's ca_bundle is trusted (library: %s)", async (library) => {
  enter({ library, profile: 'trusting', env: { AWS_CA_BUNDLE: undefined } });
  await list();
  await CALLS.s3();
  expect(arrivals).toHaveLength(3);
});

test.each([
  [{ AWS_CA_BUNDLE: undefined }, 'Unreachable', /certificate of 127.* not trusted.*Set AWS_CA_BUNDLE/],
  [{ AWS_CA_BUNDLE: '<home>/other.pem', AWS_PROFILE: 'trusting' }, 'Unreachable', /not trusted/],
  [{ AWS_CA_BUNDLE: '<home>/absent' }, 'InvalidRequest', /AWS_CA_BUNDLE names: ENOENT/],
  [{ AWS_CA_BUNDLE: '<home>/token' }, 'InvalidRequest', /holds no PEM certificate/],
  [{ HTTPS_PROXY: 'socks5://127.0.0.1:1' }, 'InvalidRequest', /^HTTPS_PROXY must be a URL/],
  [{ HTTPS_PROXY: 'http://a:100%@127.0.0.1:1' }, 'InvalidRequest', /percent-encoded/],
])('every service refuses %j', async (env, code, message) => {
  enter({ env });
  for (const call of Object.values(CALLS)) await expect(call()).rejects.toMatchObject(failure(code, message));
  expect(arrivals).toEqual([]);
});

describe.each([20, -20])('a clock that is %i minutes behind', (minutes) => {
  test.each(SERVICES)('is corrected for %s', async (service) => {
    enter({});
    aws = { aheadMs: minutes * MINUTE };
    await CALLS[service]();
    expect(arrived(service)).toHaveLength(service === 's3' ? 3 : 2);
  });

  test.each(SERVICES)('is named, if %s does not tell the time', async (service) => {
    enter({});
    aws = { aheadMs: minutes * MINUTE, hidesDate: true };
    await expect(CALLS[service]()).rejects.toMatchObject(failure('WrongClock', /Set the clock/));
    expect(arrivals.length).toBeLessThan(10);
  });
});

describe('a profile with mfa_serial', () => {
  function enterWithTerminal() {
    const stdin = Object.assign(new PassThrough(), { isTTY: true });
    const terminal = { stdin, stderr: { isTTY: true, write: (text) => shown.push(text) } };
    const shown = [];
    let answered = 0;
    enter({ profile: 'mfa', terminal });
    const type = async (code) => {
      await until(() => shown.length > answered);
      answered++;
      return code === undefined ? stdin.end() : stdin.write(`${code}\n`);
    };
    return { shown, type };
  }
  const codes = () => arrived('sts').flatMap(({ form }) => form.get('TokenCode') ?? []);

  test('asks once for every service, even with a clock that is hours ahead', async () => {
    const { shown, type } = enterWithTerminal();
    aws = { aheadMs: -180 * MINUTE };
    await Promise.all([type('123 456'), ...Object.values(CALLS).map((call) => call())]);
    expect(shown).toEqual([expect.stringMatching(/MFA code for phone: $/)]);
    expect(Object.fromEntries(arrivals[0].form)).toMatchObject({
      SerialNumber: 'phone',
      TokenCode: '123456',
      DurationSeconds: '7200',
    });
  });

  test('holds deadlines and the progress display while it asks', async () => {
    const { shown, type } = enterWithTerminal();
    const hasty = { ...WORKING, timeoutMs: 500, stallMs: 0 };
    const signedIn = send(() => clients.for({ name: 't' }).config.credentials(), hasty);
    await until(() => shown.length > 0);
    const write = jest.spyOn(process.stderr, 'write');
    progressDisplay()({ id: 'job', status: 'running' });
    expect(write).not.toHaveBeenCalled();
    write.mockRestore();
    await sleep(700);
    await type('123456');
    await expect(signedIn).resolves.toMatchObject({ sessionToken: 'session' });
  });

  test('asks again when the session ends, and after a wrong code', async () => {
    const { shown, type } = enterWithTerminal();
    await Promise.all([list(), type('111111')]);
    const now = Date.now;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + 56 * MINUTE);
    const listed = list();
    for (const code of ['12', '000000', '222222']) await type(code);
    await listed;
    await list();
    expect(codes()).toEqual(['111111', '000000', '222222']);
    expect(shown.slice(2)).toEqual([expect.stringMatching(/six digits/), expect.stringMatching(/refused/)]);
  });

  test.each([
    [[undefined], /none was given/],
    [['000000', '000000', '000000'], /3 tries failed/],
  ])('gives up for all who wait after %j', async (answers, message) => {
    const { type } = enterWithTerminal();
    const outcomes = Promise.allSettled([list(), list({ region: 'eu-west-2' })]);
    for (const answer of answers) await type(answer);
    const refused = { reason: failure('CredentialsInvalid', message) };
    expect(await outcomes).toMatchObject([refused, refused]);
  });
});
