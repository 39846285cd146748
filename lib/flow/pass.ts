/** The contracts of a pass: entries flow from a source, through a transform, to a sink. */
import type { Rejection } from '../job/errors';
import type { Origin, Reject, Result } from '../job/results';
import type { Layout, Pass, Plan, TableRole } from '../job/record';
import type { Context, EndedPass, Slice } from './context';

export interface Page<Entry> {
  /** An entry that a list names, and that does not exist, is `undefined`. */
  entries: (Entry | undefined)[];
  /** How many were read, before any filter. */
  scanned: number;
  /** Where to go on from. Absent on the last page alone. */
  cursor?: string;
  /** An id for the entry, which is the same whenever it is read again. Only a source that feeds a table needs it. */
  idOf?(index: number): string;
}

export interface Source<Entry> {
  /** How it is split into segments, where that differs from the plan. `previous` is the pass before this one. */
  layout(previous?: EndedPass): Partial<Layout>;
  /** From the slice's cursor on. If `attributes` is given, only they and the keys are needed. */
  pages(slice: Slice, attributes?: string[]): AsyncIterable<Page<Entry>>;
  /** Names an entry, for messages and the rejects file. */
  originOf?(entry: Entry): Origin;
  /** Rejects an entry for which the filter cannot be worked out. It then reaches neither transform nor sink. */
  rejectionOf?(this: void, entry: Entry): Rejection | undefined;
  /** The outcome that takes an item out of this source, such as `deleted` for a scan. A resumed page will not hold that item. */
  shrinks?: Done;
  end?(ended: EndedPass): Ending | Promise<Ending>;
}

/** From one entry to none, one or several. A `Rejection` sets the entry aside; any other error fails the slice. */
export type Transform<Entry, Value> = (slice: Slice) => Promise<(entry: Entry) => Value[] | Promise<Value[]>>;

export type Done = 'written' | 'deleted' | 'skipped';

/** A write that has had no answer so far, and how the table would show that it landed. */
export interface UnconfirmedWrite {
  /** In typed JSON. */
  key: string;
  ifLanded: Done;
  image?: Image;
  /** For a move, in place of an image: the new key, in typed JSON. */
  movedTo?: string;
}

/** An item, or only its attributes `names`, by digest. With no digest: no item. */
export interface Image {
  digest?: string;
  names?: string[];
}

export type Outcome = Done | Rejection | UnconfirmedWrite;

export interface Writer<Value> {
  /**
   * Resolves when every value is written, or with `flush`, buffered. It reports what it does with
   * each as soon as that is known. If it rejects, no request is left in flight.
   * `originOf` names the entry that a value was made of, for messages.
   */
  write(
    values: Value[],
    report: (index: number, outcome: Outcome) => void,
    originOf?: (index: number) => Origin | undefined,
  ): Promise<void>;
  /** Stores the buffer if it is full, or if it `must`, and says whether it did. */
  flush?(must: boolean): Promise<boolean>;
  /** Looks which of its unconfirmed writes landed. Only a writer that changes a table has any. */
  lookUp?(job: Context, unconfirmed: UnconfirmedWrite[]): Promise<boolean[]>;
  /** Whether writing a value again gives the same outcome, so that the counts stay true after a crash. */
  repeatable?: boolean;
}

export interface Sink<Value> {
  open(slice: Slice): Writer<Value> | Promise<Writer<Value>>;
  /** The only attributes that it needs besides the keys, if not all. */
  attributes?: string[];
  changesTable?: boolean;
  /** The sink that a dry run uses instead. A dry run ends with the first pass that has one. */
  dryRun?: Sink<Value>;
  end?(ended: EndedPass): Ending | Promise<Ending>;
}

/** What a source or a sink has found, once its pass has ended. It may be asked for twice. */
export interface Ending<State = unknown> {
  /** Merged into the job's result. */
  result?: Result;
  /** Replaces what the operation remembers. */
  state?: State;
  /** Fails the job, though with its result. A resume asks for the ending again. */
  failure?: Error;
  /** In a dry run: items that the real run would reject, though no worker could see that by itself. */
  rejectedAtEnd?: { count: number; examples: Reject[] };
}

/** What an operation decides after a pass. With neither `pass` nor `failure`, the job has succeeded. */
export interface Decision<State = unknown, Name extends string = string> {
  /** The pass to run next. It may be the one that has just ended, or an earlier one. */
  pass?: Name;
  result?: Result;
  state?: State;
  /** Fails the job. A resume then begins at `pass`. */
  failure?: Error;
}

/** What the engine does next: a pass, a wait, or with neither, success. The rest is saved in the job first. */
export interface Next<State = unknown> extends Omit<Decision<State>, 'pass'> {
  pass?: Pick<Pass, 'name'> & Partial<Pass>;
  /** `table`: look again in a moment. `save`: go straight on, once the job is stored. */
  wait?: 'table' | 'save';
  /** New descriptions of tables that a task has created. */
  tables?: Partial<Pick<Plan, TableRole>>;
  /** Whether the job must go on to its end, as between dropping a table and creating it again. */
  unstoppable?: boolean;
}

export interface Flow<Entry = unknown, Value = unknown> {
  from: Source<Entry>;
  through?: Transform<Entry, Value>;
  to: Sink<Value>;
  /** Which of its counts are the job's, if not all. */
  counted?: Pass['counted'];
  /** It only looks: none of its counts is the job's, and a dry run leaves it out. */
  checksOnly?: boolean;
}

export type PassStage<Name extends string = string> = Flow & { name: Name };

/** Work on a whole table, before any pass. It is stepped until the operation no longer lists it. */
export interface Task {
  step(): Promise<Next>;
  /** The pass that a dry run makes in its place. Without one, a dry run leaves the task out. */
  inDryRun?: PassStage;
}

export type Stage<Name extends string = string> = PassStage<Name> | Task;

/** A job is stored with the name of its pass, so a released name never changes. */
export function pass<Name extends string, Entry, Value = Entry>(
  name: Name,
  flow: Flow<Entry, Value>,
): PassStage<Name> {
  return { name, ...(flow as Flow) };
}

/** A sink that discards its values, for a pass whose source or transform does all the work. */
export const nowhere: Sink<unknown> = { open: () => ({ async write() {} }) };
