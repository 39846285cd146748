import type { RetryPolicy } from '../aws/retry/retry';
import type { Clients } from '../dynamodb/transport/clients';
import type { Storage } from '../files/storage/storage';
import type { Host, Need } from '../flow/context';
import type { Job } from '../job/job';
import type { JobRecord, Run, Stop } from '../job/record';
import type { TableAddress } from '../job/request';
import type { JobStore } from '../store/job-store';

/** What carries a job through its steps: a state machine, or a pool in this process. */
export interface Runner {
  newRun(jobId: string): Run;
  /** Safe to repeat. */
  launch(job: JobRecord): Promise<void>;
  /** Says why a running job's run is over, if it is. */
  inspect(job: JobRecord): Promise<Omit<Stop, 'at'> | undefined>;
  /** Stops the job's workers now, where that is quicker than letting them notice. */
  interrupt?(jobId: string): void;
}

/** Throws `NotAllowed` for what a job may not touch. */
export interface Guard {
  /** The tables that are allowed: names and patterns, as ARNs if they are in another account or region. */
  entries?: string[];
  table(address: TableAddress, need: Need): void;
  file(location: string): void;
}

/** Limits how many workers run at once, over all jobs. */
export interface WorkerSlots {
  limit(): Promise<number>;
  /** Holds a slot until the given time at the latest, and returns what frees it. Throws if none is free. */
  take(job: JobRecord, until: number): Promise<() => Promise<void>>;
}

/** All that the steps need from the world around them. */
export interface Runtime {
  store: JobStore;
  clients: Clients;
  files: Storage;
  host: Host;
  runner: Runner;
  retry: RetryPolicy;
  /** How often a worker saves its checkpoint, and looks whether to stop. */
  heartbeatMs: number;
  /** Transform modules: name → file. */
  transforms: Record<string, string>;
  guard?: Guard;
  slots?: WorkerSlots;
  /** Lifts the default share of capacity on emulators, whose provisioned figures limit nothing. */
  freeEmulators?: boolean;
  /** Told of a job's end, at least once. */
  announce?(job: Job): Promise<void>;
}

export const HEARTBEAT_MS = 1000;
