import { Readable } from 'node:stream';
import {
  CopyObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
  paginateListObjectsV2,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import pMap from 'p-map';
import { routed } from '../../aws/network/handler';
import { explain, faultKind, isNamed, statusOf } from '../../aws/retry/faults';
import { JobError, retryableError } from '../../job/errors';
import { retryEmptyReplies } from './s3-replies';
import {
  type ByteRange,
  type Bytes,
  type Content,
  type Storage,
  type StoredFile,
  type WriteOptions,
  fileExists,
  missingFile,
  splitS3,
} from './storage';

const MAX_ATTEMPTS = 8;
const IDLE_TIMEOUT_MS = 30_000;
/** 10,000 parts of this size make the largest single file: 80 GB. */
const UPLOAD_PART_BYTES = 8 * 1024 * 1024;
const MAX_REMOVALS = 1000;
const PARALLEL_COPIES = 16;
/** How long removing a folder may take. The job's end waits for it, and a Lambda function must not time out. */
const FOLDER_REMOVAL_MS = 60_000;

export class S3Storage implements Storage {
  private readonly client: S3Client;

  constructor(config: S3ClientConfig) {
    const configured = config.ignoreConfiguredEndpointUrls ? undefined : process.env.AWS_ENDPOINT_URL;
    const local = Boolean(config.endpoint ?? configured);
    this.client = new S3Client({
      ...routed(config, { connectionTimeout: IDLE_TIMEOUT_MS, socketTimeout: IDLE_TIMEOUT_MS }),
      forcePathStyle: local,
      followRegionRedirects: true,
      // Many S3 look-alikes store the newer checksum framing as if it were content.
      requestChecksumCalculation: local ? 'WHEN_REQUIRED' : undefined,
      maxAttempts: MAX_ATTEMPTS,
    });
    retryEmptyReplies(this.client);
  }

  async stat(location: string): Promise<StoredFile | undefined> {
    try {
      const head = await this.client.send(new HeadObjectCommand(splitS3(location)));
      return { location, size: head.ContentLength ?? 0, version: head.ETag ?? '' };
    } catch (error) {
      if (isNamed(error, 'NotFound')) return undefined;
      throw explainS3(error, location);
    }
  }

  async list(folder: string): Promise<StoredFile[]> {
    const { Bucket, Key: Prefix } = splitS3(folder);
    const files: StoredFile[] = [];
    try {
      for await (const page of paginateListObjectsV2({ client: this.client }, { Bucket, Prefix })) {
        for (const { Key = '', Size: size = 0, ETag: version = '' } of page.Contents ?? []) {
          if (!Key.endsWith('/')) files.push({ location: `s3://${Bucket}/${Key}`, size, version });
        }
      }
    } catch (error) {
      throw explainS3(error, folder);
    }
    return files;
  }

  /** The SDK does not retry a download that breaks midway, so this picks it up where it broke. */
  async *read(location: string, range?: ByteRange): Bytes {
    let offset = range?.start ?? 0;
    const last = range ? range.end - 1 : '';
    let version: string | undefined;
    for (let failures = 0; ; failures++) {
      let started = false;
      try {
        const rest = range || offset > 0 ? { Range: `bytes=${offset}-${last}`, IfMatch: version } : {};
        const { Body, ETag } = await this.client.send(
          new GetObjectCommand({ ...splitS3(location), ...rest }),
        );
        started = true;
        version = ETag;
        for await (const chunk of Body as Bytes) {
          offset += chunk.length;
          failures = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        if (!started || faultKind(error) === 'lasting' || failures >= MAX_ATTEMPTS)
          throw explainS3(error, location);
      }
    }
  }

  async write(location: string, content: Content, options?: WriteOptions): Promise<void> {
    const object = { ...splitS3(location), IfNoneMatch: options?.onlyIfAbsent ? '*' : undefined };
    try {
      if (Array.isArray(content)) content = Buffer.concat(content);
      if (Buffer.isBuffer(content))
        await this.client.send(new PutObjectCommand({ ...object, Body: content }));
      else {
        const params = { ...object, Body: Readable.from(content, { objectMode: false }) };
        await new Upload({ client: this.client, params, partSize: UPLOAD_PART_BYTES }).done();
      }
    } catch (error) {
      const taken = isNamed(error, 'PreconditionFailed') || isNamed(error, 'ConditionalRequestConflict');
      throw taken ? fileExists(location) : explainS3(error, location);
    }
  }

  /** All the locations must be in one bucket. */
  async remove(locations: string[]): Promise<void> {
    for (let start = 0; start < locations.length; start += MAX_REMOVALS) {
      const batch = locations.slice(start, start + MAX_REMOVALS);
      const { Bucket } = splitS3(batch[0]!);
      const Objects = batch.map((location) => ({ Key: splitS3(location).Key }));
      const { Errors: [kept] = [] } = await this.client
        .send(new DeleteObjectsCommand({ Bucket, Delete: { Objects } }))
        .catch((error: unknown) => {
          throw explainS3(error, batch[0]!);
        });
      // S3 answers 200 even if it removed nothing.
      if (kept)
        throw explainS3(
          Object.assign(new Error(kept.Message), { name: kept.Code }),
          `s3://${Bucket}/${kept.Key}`,
        );
    }
  }

  async removeFolder(folder: string): Promise<void> {
    const { Bucket, Key: Prefix } = splitS3(folder);
    const until = Date.now() + FOLDER_REMOVAL_MS;
    for await (const { Contents = [] } of paginateListObjectsV2(
      { client: this.client },
      { Bucket, Prefix },
    )) {
      await this.remove(Contents.map(({ Key }) => `s3://${Bucket}/${Key}`));
      if (Date.now() > until) return;
    }
  }

  /** Copies each older file onto itself, which makes it new again for the bucket's lifecycle rule. */
  async renew(folder: string, writtenBefore: number, signal: AbortSignal): Promise<void> {
    const { Bucket, Key: Prefix } = splitS3(folder);
    const pages = paginateListObjectsV2({ client: this.client }, { Bucket, Prefix });
    const renewFile = async ({ Key }: { Key?: string }): Promise<void> => {
      if (signal.aborted) return;
      const CopySource = encodeURI(`${Bucket}/${Key}`);
      // S3 refuses to copy an object onto itself unless something about it is replaced.
      await this.client.send(
        new CopyObjectCommand({ Bucket, Key, CopySource, MetadataDirective: 'REPLACE' }),
      );
    };
    for await (const { Contents = [] } of pages) {
      const older = Contents.filter(({ LastModified }) => Number(LastModified) < writtenBefore);
      await pMap(older, renewFile, { concurrency: PARALLEL_COPIES });
      if (signal.aborted) return;
    }
  }

  destroy(): void {
    this.client.destroy();
  }
}

function explainS3(error: unknown, location: string): unknown {
  if (isNamed(error, 'NoSuchKey')) return missingFile(location);
  if (isNamed(error, 'NoSuchBucket'))
    return new JobError('FileNotFound', `The bucket of ${location} does not exist. Check its name.`);
  if (isNamed(error, 'PreconditionFailed'))
    return new JobError('FileChanged', `${location} changed while it was being read. Start a new job.`);
  const explained = explain(error, location);
  // The reply to a HEAD request has a status and nothing else.
  const denied = statusOf(error) === 403;
  return explained === error && denied
    ? retryableError('AccessDenied', `Access to ${location} was denied. Grant it`)
    : explained;
}
