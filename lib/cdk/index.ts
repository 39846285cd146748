export { BulkJob, type BulkJobProps } from './bulk-job';
export { BulkOperations } from './bulk-operations';
export type { BulkOperationsProps } from './props';
