/*
 * Puts all that release 4aba1c1 stored in place, before today's code has seen any of it, as in an upgrade.
 *
 * That release's own code made both bundles, on dynalite with pages cut short: one in process, and one as
 * its synthesized stack. A job was cancelled, or denied a call, in its second segment if the pass has several.
 * A bundle holds the jobs as users saw them, the tables with their streams, the files and the job table's
 * items. The host and process id are made up; the folder, the endpoint and the fingerprints of input files,
 * which cover their paths, are placeholders. Never edit a bundle: it is what users have stored.
 */
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { DescribeTableCommand } from '@aws-sdk/client-dynamodb';
import { CreateBucketCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { deploy } from './deployment';

/** When each input file was last changed. */
const MODIFIED = new Date(1.7e12);

function openBundle(name, placeholders) {
  let json = gunzipSync(readFileSync(`test/fixtures/4aba1c1/${name}.json.gz`)).toString();
  for (const [placeholder, value] of Object.entries(placeholders))
    json = json.replaceAll(`{{${placeholder}}}`, value);
  const { files } = JSON.parse(json);
  // As the release worked it out.
  const fingerprintOf = (file) => {
    const size = Buffer.byteLength(files[file].text);
    const inputs = [[`${placeholders.folder}/${file}`, size, String(MODIFIED.getTime())]];
    return createHash('sha256').update(JSON.stringify(inputs)).digest('hex');
  };
  return JSON.parse(json.replace(/{{fingerprint (.*?)}}/g, (_, file) => fingerprintOf(file)));
}

function contentOf({ text, gzip, base64 }) {
  if (base64) return Buffer.from(base64, 'base64');
  return gzip ? gzipSync(gzip) : text;
}

/** Makes the tables, and returns an `intercept` that lets them pass for the ones that the jobs knew. */
async function restoreTables(world, tables) {
  const identities = new Map();
  let streams = 0;
  for (const [name, { identity, log, stream, ...content }] of Object.entries(tables)) {
    await world.table({ name, ...content });
    const { Table } = await world.client.send(new DescribeTableCommand({ TableName: name }));
    identities.set(Table.TableId, identity);
    if (stream) await restoreStream(world, name, { ...log, view: stream }, streams++);
  }
  return async ({ action }, forward) => {
    if (action !== 'DescribeTable') return undefined;
    const reply = await forward();
    const identity = identities.get(reply.json.Table?.TableId);
    return identity ? { json: { Table: { ...reply.json.Table, ...identity } } } : reply;
  };
}

async function restoreStream(world, table, { view, label, shards, sequence, made }, before) {
  const { options } = world.streams;
  const { clock } = options;
  // The stand-in labels a stream with the time, plus the number of streams before it.
  options.clock = { now: () => Date.parse(`${label}Z`) - before };
  const stream = await world.streams.enable(table, view);
  options.clock = clock;
  for (const entry of shards.flatMap(({ log }) => log)) if (entry) entry.number = BigInt(entry.number);
  Object.assign(stream, { shards, made, sequence: BigInt(sequence) });
}

/** The release's jobs in a folder, under today's engine. `madeAt` is when the last of them had ended. */
export async function releasedOnDisk(world) {
  const { madeAt, jobs, tables, files } = openBundle('disk', {
    folder: world.folder,
    endpoint: world.proxy.url,
  });
  for (const [name, file] of Object.entries(files)) {
    const path = world.path(name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contentOf(file));
    utimesSync(path, MODIFIED, MODIFIED);
  }
  const intercept = await restoreTables(world, tables);
  return {
    madeAt,
    jobs,
    prepare: () => (world.proxy.intercept = intercept),
    get: ({ id }) => world.engine.jobs.get(id),
    resume: (job) => world.resume(job),
    attempt: (request) => world.attempt(request),
    read: async (path) => readFileSync(path, 'utf8'),
  };
}

/** The release's job table and bucket, under today's stack. */
export async function releasedOnStack(world) {
  const stack = await deploy(world.upstreams, { tables: ['table-*'], buckets: ['files'] });
  const { jobs, tables, files, jobTable } = openBundle('stack', { endpoint: stack.proxy.url });
  const objectAt = (path) => {
    const [Bucket, ...key] = path.replace('s3://', '').split('/');
    return { Bucket, Key: key.join('/') };
  };
  await world.s3.send(new CreateBucketCommand({ Bucket: 'files' }));
  for (const [path, file] of Object.entries(files))
    await world.s3.send(new PutObjectCommand({ ...objectAt(path), Body: contentOf(file) }));
  await world.put(stack.jobTable, jobTable);
  stack.intercept = await restoreTables(world, tables);
  stack.proxy.transactions = world.proxy.transactions;
  return {
    jobs,
    get: async ({ id }) => (await stack.http('GET', `/jobs/${id}`)).body,
    async resume({ id }) {
      const { status, body } = await stack.http('POST', `/jobs/${id}/resume`, {});
      if (status >= 300) throw Object.assign(new Error(body.detail), body);
      return stack.outcome(body);
    },
    attempt: stack.run,
    read: async (url) => (await world.s3.send(new GetObjectCommand(objectAt(url)))).Body.transformToString(),
    close: stack.close,
  };
}
