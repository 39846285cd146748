import { resolve } from 'node:path';
import type { ServiceConfig } from '../../aws/credentials/service-config';
import { JobError } from '../../job/errors';

/** What can be written. A list of buffers saves the copy that joining them would make. */
export type Content = Buffer | Buffer[] | Bytes;

export interface StoredFile {
  location: string;
  size: number;
  /** Changes when the content does. */
  version: string;
}

export type Bytes = AsyncIterable<Buffer>;

/** From `start` up to `end`, which is left out. It must lie within the file, and not be empty. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface WriteOptions {
  /** Fails with `FileExists` rather than replace a file, even one that appears during the write. */
  onlyIfAbsent?: boolean;
}

/** Where files live. A location is `s3://bucket/key` or a path; a folder's ends in `/`. */
export interface Storage {
  stat(location: string): Promise<StoredFile | undefined>;
  /** Every file below the folder, at any depth, in no particular order. */
  list(folder: string): Promise<StoredFile[]>;
  read(location: string, range?: ByteRange): Bytes;
  /** Durable once it resolves. The file appears whole or not at all. */
  write(location: string, content: Content, options?: WriteOptions): Promise<void>;
  remove(locations: string[]): Promise<void>;
  /** For scratch files. On S3 it leaves what is beyond a minute's work. */
  removeFolder(folder: string): Promise<void>;
  /** This storage, but reaching S3 with the region, profile and endpoint that a job began with. */
  reachedBy?(config: ServiceConfig): Storage;
}

export function isS3(location: string): boolean {
  return location.startsWith('s3://');
}

export function isFolder(location: string): boolean {
  return location.endsWith('/');
}

export function splitS3(location: string): { Bucket: string; Key: string } {
  const [, Bucket, Key] = /^s3:\/\/([a-z0-9][\w.-]{1,253})\/(.*)$/s.exec(location) ?? [];
  if (!Bucket || Key === undefined || /(^|\/)\.\.?(\/|$)/.test(Key)) {
    throw new JobError(
      'InvalidRequest',
      `"${location}" is not of the form s3://bucket/key or s3://bucket/folder/.`,
    );
  }
  return { Bucket, Key };
}

/** A path is made absolute, since a job may be resumed from another folder. */
export function absolute(location: string): string {
  if (isS3(location)) {
    // It throws if the location is malformed.
    splitS3(location);
    return location;
  }
  if (/^\w{2,}:\/\//.test(location))
    throw new JobError('InvalidRequest', `"${location}" is neither an s3:// location nor a path.`);
  return resolve(location) + (/[\\/]$/.test(location) ? '/' : '');
}

export function byLocation(a: StoredFile, b: StoredFile): number {
  return a.location < b.location ? -1 : 1;
}

export function fileExists(location: string): JobError {
  return new JobError('FileExists', `${location} already exists. Pick another name, or set "overwrite".`, {
    field: 'file',
    messageInJob: `${location} already exists. Move it away, and resume the job.`,
  });
}

export function folderInTheWay(location: string): JobError {
  return new JobError(
    'FileExists',
    `${location} is a folder. End it with "/" to export parts into it, or name a file.`,
  );
}

export function missingFile(location: string): JobError {
  return new JobError(
    'FileNotFound',
    `There is no file at ${location}. Check the name; a folder's must end in "/".`,
  );
}
