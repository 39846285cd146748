export { api } from './api';
export { checkBulkJob, startBulkJob } from './bulk-job';
export { executionEnded } from './execution-ended';
export { finish } from './finish';
export { plan } from './plan';
export { work } from './work';
