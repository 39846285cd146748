/*
 * Judges a history by what its table held before and after each event. It uses none of the product's code.
 * Only one party acts at a time, so each difference has a known author. It holds that:
 *   1. no acknowledged write is lost, except to a job that was asked to change it
 *   2. undoing a run of undoable jobs, in any order and until nothing changes, restores the table
 *   3. a success is true
 * A table is an object of plain items by key. A change is `{ key, before, after }`, and a move is two.
 */
import { MARKER, withoutMarker } from './kinds';

export class Violation extends Error {}

const show = (item) => (item ? JSON.stringify(Object.fromEntries(Object.entries(item).sort())) : 'no item');
const same = (one, other) => show(one) === show(other);
const keysOf = (...tables) => [...new Set(tables.flatMap(Object.keys))].sort();
const only = (item, names) => Object.fromEntries(names.map((name) => [name, item[name]]));

export const differences = (one, other) => keysOf(one, other).filter((key) => !same(one[key], other[key]));

/** What a job writes into its marker is its own business. */
function sameFor({ request }, one, other) {
  return request.marker && one && other ? same(withoutMarker(one), withoutMarker(other)) : same(one, other);
}

/** The changes that a command is asked to make at one key. */
function askedAt(command, table, key) {
  const before = table[key];
  const after = command.change(before, key);
  if (same(before, after)) return [];
  if (!after || after.pk === key) return [{ key, before, after }];
  const leaving = { key, before, after: undefined };
  const arriving = { key: after.pk, before: undefined, after, otherHalf: leaving };
  leaving.otherHalf = arriving;
  return [leaving, arriving];
}

const isPartial = ({ attributes }, { before, after }) => Boolean(attributes && before && after);

function isAsLeft(command, change, item) {
  if (!isPartial(command, change)) return sameFor(command, item, change.after);
  return Boolean(item) && same(only(item, command.attributes), only(change.after, command.attributes));
}

function takenBack(command, change, item) {
  return isPartial(command, change) ? { ...item, ...only(change.before, command.attributes) } : change.before;
}

/** The changes which, taken back in turn, lead from one item to another. Nothing if there are none. */
function wayBack(command, changes, from, to) {
  if (sameFor(command, from, to)) return [];
  for (const change of changes.filter((one) => isAsLeft(command, one, from))) {
    const others = changes.filter((one) => one !== change);
    const rest = wayBack(command, others, takenBack(command, change, from), to);
    if (rest) return [change, ...rest];
  }
  return undefined;
}

export class Model {
  /** Each is `{ name, id, status }`, with the `command` that it runs or the job that it `undoes`. */
  jobs = [];
  /** The latest undoable jobs between which nothing else changed the table, and the table before them. */
  run;

  constructor(public table) {
    this.beginRun();
  }

  beginRun() {
    this.run = { start: this.table, jobs: [] };
  }

  add(job) {
    this.jobs.push(Object.assign(job, { changes: [], mayHaveJournaled: [], owed: undefined }));
    const { request, ownValues = true } = job.command ?? {};
    if (request?.undoable && ownValues && !job.repeats) this.run.jobs.push(job);
    return job;
  }

  applicationWrote(table) {
    this.moveOn(table, undefined);
  }

  expectUnchanged(table, author) {
    for (const key of differences(this.table, table)) this.refuse(`${author} changed an item`, key, table);
  }

  /** A job has worked, until it ended or was suspended. `view` is what it then said of itself. */
  worked(job, table, view) {
    // A scan may have passed an item that needed nothing then. So a job owes only what each of its runs found to do.
    const toDo = job.undoes ? this.restorable(job.undoes) : this.wanting(job);
    job.owed = toDo.filter((key) => job.owed?.includes(key) ?? true);

    if (job.undoes) this.judgeUndo(job, table, view);
    else this.judgeJob(job, table, view);

    const changed = differences(this.table, table);
    job.owed = job.owed.filter((key) => !changed.includes(key));
    if (view.status === 'succeeded')
      for (const key of job.owed) this.refuse(`${job.name} succeeded, but left its work undone`, key, table);
    job.status = view.status;
    if (view.status !== 'running') this.judgeCounts(job, view);
    this.moveOn(table, job);
  }

  judgeCounts(job, { counts, lowerBound }) {
    const counted = counts.written + counts.deleted;
    // A move counts once, so only one of its halves does here.
    const made = job.changes.filter(({ after, otherHalf }) => !(otherHalf && after));
    const items = new Set(made.map(({ key }) => key)).size;
    // It is true to count a write that leaves an item as it was, unless a marker was to prevent that write.
    const mayRewrite = !job.undoes && !job.command.request.marker && !this.hasOwnValues(job);
    if ((counted < items && !lowerBound) || (counted > made.length && !mayRewrite))
      throw new Violation(`${job.name} says that it changed ${counted} items, but it changed ${items}.`);
  }

  /** A replay of a key gave this job again. */
  replayed(job, table, view) {
    this.expectUnchanged(table, `A replay of ${job.name}`);
    if (view.id !== job.id) throw new Violation(`A replay of ${job.name} began another job.`);
    if (view.status !== 'succeeded') return;
    if (job.status !== 'succeeded')
      throw new Violation(`A replay of ${job.name} succeeded, but the job has not.`);
    if (job.changes.some(({ undoneBy }) => undoneBy))
      throw new Violation(`A replay of ${job.name} succeeded, but its work has been undone.`);
  }

  expectRestored() {
    const excused = this.keysLeftTwice();
    for (const key of differences(this.run.start, this.table).filter((key) => !excused.has(key))) {
      throw new Violation(
        `No undo changes anything more, but "${key}" is not restored.\n` +
          `  before the jobs: ${show(this.run.start[key])}\n  now: ${show(this.table[key])}`,
      );
    }
  }

  /** Whether a marked update may rightly be refused, and the marker must stay. */
  hasUnfinishedMarks() {
    return this.jobs.some(
      ({ command, undoes, status }) => (command ?? undoes.command).request.marker && status !== 'succeeded',
    );
  }

  /** Whether every item carries one stamp, or none does. Otherwise a machine that lacks their jobs cannot judge them. */
  isStampedAlike() {
    return new Set(Object.values(this.table).map((item) => item[MARKER])).size <= 1;
  }

  private hasOwnValues({ command }) {
    return command.ownValues !== false && this.jobs.filter((job) => job.command === command).length === 1;
  }

  private wanting(job) {
    const { command } = job;
    // One idempotency key makes one job, on whatever machine.
    const twins = this.jobs.filter((other) => other !== job && other.id === job.id);
    const keys = keysOf(this.table, command.rowsByKey).filter(
      (key) => askedAt(command, this.table, key).length > 0,
    );
    return command.request.marker && twins.length > 0 ? keys.filter((key) => !this.table[key][MARKER]) : keys;
  }

  private restorable({ command, changes }) {
    const isRestorable = (change) =>
      !change.undoneBy && !change.isInDoubt && isAsLeft(command, change, this.table[change.key]);
    return changes
      .filter((change) => isRestorable(change) && (!change.otherHalf || isRestorable(change.otherHalf)))
      .map(({ key }) => key);
  }

  private judgeJob(job, table, view) {
    const { command } = job;
    // What a repeat finds right already is its own work too, which the undo of an earlier run must leave.
    for (const earlier of this.jobs.filter((other) => other !== job && other.command === command))
      for (const change of earlier.changes) change.isInDoubt = true;

    const explained = new Set();
    for (const key of keysOf(this.table, command.rowsByKey)) {
      const asked = askedAt(command, this.table, key);
      const isMade = (change) =>
        same(this.table[change.key], change.before) && sameFor(command, table[change.key], change.after);
      if (!asked.every(isMade)) {
        // A process that is cut off cannot take out of its journal what it never came to write.
        if (view.status === 'running') job.mayHaveJournaled.push(...asked);
        continue;
      }
      for (const change of asked) {
        if (command.request.marker) this.refuseSecondChange(job, change, table);
        job.changes.push(change);
        explained.add(change.key);
      }
    }
    for (const key of differences(this.table, table)) {
      if (!explained.has(key) && !sameFor(command, this.table[key], table[key]))
        this.refuse(`${job.name} made a change that it was not asked for`, key, table);
    }
  }

  /** A marked update lands once. Only after a job is finished or undone is the same command a new update. */
  private refuseSecondChange(job, { key, before }, table) {
    const bears = ({ after, undoneBy }) =>
      !undoneBy && after.trail.every((tag, n) => before.trail[n] === tag);
    for (const earlier of this.jobs.filter(({ command }) => command === job.command)) {
      const isUndone = this.jobs.some(({ undoes, status }) => undoes === earlier && status === 'succeeded');
      const isOpen = earlier.status !== 'succeeded' && !isUndone;
      const isStillStamped = earlier.id === job.id && before[MARKER]?.includes(job.id);
      if ((isOpen || isStillStamped) && earlier.changes.some(bears))
        this.refuse(`${job.name} changed an item that ${earlier.name} had changed already`, key, table);
    }
  }

  private judgeUndo(undo, table, view) {
    const { command, changes, mayHaveJournaled, name } = undo.undoes;
    // An undo that was cut off may never have learnt that its write landed.
    const open = changes.filter(({ undoneBy, wasUnconfirmed }) => !undoneBy || wasUnconfirmed);
    const undone = [];
    for (const key of differences(this.table, table)) {
      const atKey = [...open.toReversed(), ...mayHaveJournaled].filter((change) => change.key === key);
      const way = wayBack(command, atKey, this.table[key], table[key]);
      if (!way)
        this.refuse(`${undo.name} took back what was not, or no longer, the work of ${name}`, key, table);
      undone.push(...way);
      if (way.length === 0) continue;
      undo.changes.push({ key, before: this.table[key], after: table[key], otherHalf: way[0].otherHalf });
    }
    for (const change of undone) {
      if (change.otherHalf && !undone.some(({ key }) => key === change.otherHalf.key))
        this.refuse(`${undo.name} took back half of a move`, change.key, table);
      Object.assign(change, { undoneBy: undo, wasUnconfirmed: view.status === 'running' });
    }
  }

  private moveOn(table, author) {
    const changed = differences(this.table, table);
    // "No item" is nobody's own value. Once another party has left a key empty too, an undo may leave it so.
    for (const job of author?.undoes ? [] : this.jobs.filter((job) => job !== author)) {
      for (const change of job.changes)
        if (!change.after && changed.includes(change.key) && !table[change.key]) change.isInDoubt = true;
    }
    this.table = table;
    if (changed.length > 0 && !this.run.jobs.includes(author?.undoes ?? author)) this.beginRun();
  }

  /** If a key was emptied twice, the earlier job's undo may fill it first. What moved out later then cannot return. */
  private keysLeftTwice() {
    const leavings = this.run.jobs.flatMap(({ changes }) => changes).filter(({ after }) => !after);
    const excused = new Set();
    for (const { key, otherHalf } of leavings) {
      if (otherHalf && leavings.filter((other) => other.key === key).length > 1)
        excused.add(key).add(otherHalf.key);
    }
    return excused;
  }

  private refuse(what, key, table) {
    throw new Violation(
      `${what}, at "${key}".\n  before: ${show(this.table[key])}\n  after: ${show(table[key])}`,
    );
  }
}
