export { type ErrorCode, JobError, type Remedy } from './job/errors';
export { type Counts, type Job, JobEndedError, type JobOf, type Status } from './job/job';
export type { JobRequest, OperationName, RequestOf, TableRef, TransformStep } from './job/request';
export type { ResultOf } from './job/results';
export type { Item } from './items/item';
export type { TransformFunction } from './transform/module';
export {
  type BatchOptions,
  type FoundItem,
  type GetOptions,
  type KeyToGet,
  type TableWrite,
  batchGet,
  batchWrite,
} from './library/batches';
export { type ParallelScanOptions, parallelScan } from './library/parallel-scan';
export { type RunJobOptions, clearTable, copyTable, cutOver, runJob } from './library/run-job';
