import type { Place } from './place';
import type { Direction, TableClass } from './prices';
import type { TableAddress } from './request';

export type KeyType = 'S' | 'N' | 'B';

export interface KeyAttribute {
  name: string;
  type: KeyType;
  role: 'partition' | 'sort';
}

/** Units a second. A missing figure means that there is no such limit, or that it is unknown. */
export interface Throughput {
  read?: number;
  write?: number;
}

/** How far auto scaling may raise the capacity, and the share in use above which it does. */
export type Scaling = Partial<Record<Direction, { max: number; target: number }>>;

export interface IndexInfo {
  name: string;
  global: boolean;
  keys: KeyAttribute[];
  /** The attributes that it holds besides keys. Absent: all of them. */
  projected?: string[];
  capacity: Throughput;
  scaling?: Scaling;
}

/** What a job remembers of a table. */
export interface TableInfo {
  address: TableAddress;
  name: string;
  arn: string;
  /** Absent in jobs that were stored without it. */
  place?: Place;
  /** Differs between a table and a later one of the same name. */
  identity: string;
  keys: KeyAttribute[];
  indexes: IndexInfo[];
  tableClass: TableClass;
  /** Provisioned capacity, or an on-demand table's maximum. */
  capacity: Throughput;
  onDemand?: boolean;
  /** Absent if it is not auto-scaled, or if that is unknown. */
  scaling?: Scaling;
  /** A global table's other regions. */
  replicas?: { region: string; tableClass: TableClass }[];
  /** DynamoDB's warm throughput: what the table can serve at once, without scaling first. */
  warm: Throughput;
  /** Up to six hours old. */
  itemCount: number;
  sizeBytes: number;
  deletionProtected: boolean;
}

export interface SizeEstimate {
  items: number;
  bytesPerItem: number;
  /** Whether the table is so small that every item was counted. */
  exact: boolean;
  /** Set if `items` is a count, and was not scaled up: of all the items, or only of the first. */
  counted?: 'all' | 'first';
}

export function describeKeys(keys: KeyAttribute[]): string {
  return `(${keys.map(({ name, type }) => `${name}: ${type}`).join(', ')})`;
}

/** Until `createTarget` has made it, a target is described as its source is, with no ARN. */
export function standIn(source: TableInfo, address: TableAddress, name: string, place: Place): TableInfo {
  const indexes = source.indexes.map((index) => ({ ...index, scaling: undefined }));
  const notCopied = { itemCount: 0, sizeBytes: 0, warm: {}, scaling: undefined, replicas: undefined };
  return { ...source, ...notCopied, address, name, place, indexes, arn: '', identity: '' };
}

export function exists(table: TableInfo): boolean {
  return table.arn !== '';
}
