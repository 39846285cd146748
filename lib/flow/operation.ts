import type { Connection, JobRecord, TableRole } from '../job/record';
import type { AnyRequest, TableAddress } from '../job/request';
import type { Result } from '../job/results';
import type { Context, EndedPass, Host, Need } from './context';
import type { Decision, Stage } from './pass';

/** A pass that has ended, and which of the operation's passes it was. */
export type Ended<Name extends string> = EndedPass & { name: Name };

/**
 * An operation says what it needs, what it refuses and what flows where.
 * `State` is what it remembers between passes, and `Name` the union of their names.
 */
export interface Operation<Request = AnyRequest, State = unknown, Name extends string = string> {
  /** What it does to each table, which the allow-list must permit. */
  needs(request: Request): Partial<Record<TableRole, Need[]>>;
  /** How it endangers what is in the table that it writes: at all, or only where keys meet. */
  risk?(request: Request): 'changes' | 'overwrites' | undefined;
  /** Whether it may leave files in its scratch folder, to be removed once it has succeeded. */
  usesScratch?(request: Request): boolean | undefined;
  /** Where its table is, if the request does not say. */
  locate?(
    request: Request,
    loadJob: (id: string) => Promise<JobRecord>,
  ): Promise<{ address: TableAddress; connection: Connection }>;
  /** The request, with what it takes over from another job where it gives nothing itself. */
  inherit?(request: Request, loadJob: (id: string) => Promise<JobRecord>): Promise<Request>;
  /** Whether it scans its table, and so needs the table's size. */
  scans(request: Request): boolean;
  /** The size of the files that it reads instead. */
  inputBytes?(state: State): number;
  /** Refuses, or warns of, what other running jobs do to its table. It comes before any input is read. */
  checkOtherJobs?(job: Context<Request>): Promise<void>;
  /** Refuses all that can be refused, and writes nothing. */
  check(job: Context<Request, undefined>): Promise<State>;
  /** Refuses a resume that what other jobs have done since would make unsafe. It writes nothing. */
  checkResume?(job: Context<Request, State>): Promise<void>;
  /**
   * Its tasks, and then its passes. They run in this order, unless it has `next`.
   * Every step and every worker asks for them anew, so this must have no effects.
   */
  stages(job: Context<Request, State>): (Stage<Name> | false | undefined)[];
  /**
   * For an operation that loops or branches: what follows each of its passes. The job's state and
   * result already hold what the pass has found. It is not asked if the pass has failed the job,
   * and it may be asked twice.
   */
  next?(
    job: Context<Request, State>,
    ended: Ended<Name>,
  ): Decision<State, Name> | Promise<Decision<State, Name>>;
  /**
   * For a job in which a late write would do harm. A worker stops once it has not saved its checkpoint
   * for this long, or its machine has slept. The next worker waits until a lost one must have stopped.
   */
  leaseMs?(request: Request, host: Host): number | undefined;
  /** Corrects the result of a job that has been cancelled or has failed. */
  resultOnceStopped?(result: Result, now: number): Result;
  /** What it adds to the result of a dry run. */
  forecast?(job: Context<Request, State>, result: Result): Promise<Result>;
}
