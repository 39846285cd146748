import { isDeepStrictEqual } from 'node:util';
import type { ServiceConfig } from '../../aws/credentials/service-config';
import { disk } from './disk';
import { explainIfInHome } from './home-errors';
import type { S3Storage } from './s3';
import {
  type ByteRange,
  type Bytes,
  type Content,
  type Storage,
  type StoredFile,
  type WriteOptions,
  isS3,
} from './storage';

/** Sends each call to the disk or to S3. The S3 client is loaded on first use, since it is slow to load. */
export class Files implements Storage {
  private s3?: Promise<S3Storage>;
  private readonly others: Files[] = [];

  /** `home` is where this machine keeps its jobs, for messages. */
  constructor(
    private readonly s3Config: ServiceConfig,
    private readonly home?: string,
  ) {}

  reachedBy(config: ServiceConfig): Storage {
    // Credentials count too: a profile has others when a flag names it than when a variable does.
    const known = [this, ...this.others].find(({ s3Config }) => isDeepStrictEqual(s3Config, config));
    if (known) return known;
    const files = new Files(config, this.home);
    this.others.push(files);
    return files;
  }

  async stat(location: string): Promise<StoredFile | undefined> {
    return (await this.at(location)).stat(location);
  }

  async list(folder: string): Promise<StoredFile[]> {
    return (await this.at(folder)).list(folder);
  }

  async *read(location: string, range?: ByteRange): Bytes {
    yield* (await this.at(location)).read(location, range);
  }

  async write(location: string, content: Content, options?: WriteOptions): Promise<void> {
    const storage = await this.at(location);
    await storage.write(location, content, options).catch((error: unknown) => {
      throw explainIfInHome(this.home, location, error);
    });
  }

  async remove(locations: string[]): Promise<void> {
    if (locations[0]) await (await this.at(locations[0])).remove(locations);
  }

  async removeFolder(folder: string): Promise<void> {
    return (await this.at(folder)).removeFolder(folder);
  }

  /** Keeps the older files of a folder on S3 from expiring, until `signal` aborts. */
  async renew(folder: string, writtenBefore: number, signal: AbortSignal): Promise<void> {
    return (await this.onS3()).renew(folder, writtenBefore, signal);
  }

  async destroy(): Promise<void> {
    (await this.s3)?.destroy();
    for (const other of this.others) await other.destroy();
  }

  private async at(location: string): Promise<Storage> {
    return isS3(location) ? this.onS3() : disk;
  }

  private onS3(): Promise<S3Storage> {
    return (this.s3 ??= import('./s3').then(({ S3Storage }) => new S3Storage(this.s3Config)));
  }
}
