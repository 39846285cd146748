/* One table, and what can be done to it. Each event is written into the story, and shown to the model. */
import { DeleteItemCommand, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { JobError } from '../../../lib/job/errors';
import { parseRequest } from '../../../lib/job/parse-request';
import { isWrite, rowsOf } from '../mishaps';
import { acceptSome, awsError } from '../proxy';
import { KINDS } from './kinds';
import { Model, Violation, differences } from './model';

const KEYS = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];
const GROUPS = ['red', 'blue'];
const SCAN_LIMIT = 3;
/** Longer than any wait for a silent worker. */
const SUSPENSION_MS = 100_000;
/** A moved item's place is taken; a marked update meets another's stamp; a suspended job is given up on. */
const FAIR_FAILURES = ['ItemRejected', 'UnsafeUpdate', 'ProcessDied'];

const typedValue = (value) => (Array.isArray(value) ? { L: value.map(typedValue) } : { S: value });
const plainValue = (value) => value.L?.map(plainValue) ?? value.S;
const mapValues = (item, map) =>
  Object.fromEntries(Object.entries(item).map(([name, value]) => [name, map(value)]));
const typed = (item) => mapValues(item, typedValue);
const byKey = (items) => Object.fromEntries(items.map((item) => [item.pk, item]));

export class History {
  story = [];
  /** Processes that are suspended: `{ job, process, isStopped, isSuperseded }`. */
  sleepers = [];
  private tags = 0;
  private writesSent = 0;
  /** How many more items the present run may write. The rest are throttled, and `reached` resolves. */
  private limit;

  /** `stage.count(event)` is told of each kind of event that has taken place. */
  constructor(private stage) {}

  async begin() {
    const { world } = this.stage;
    const items = KEYS.slice(0, 6).map((key, n) => this.newItem(key, 'first', GROUPS[n % 2]));
    this.table = await world.table({ items: items.map(typed) });
    this.model = new Model(byKey(items));
    this.machine = await this.stage.newMachine();
    world.proxy.intercept = (call, forward) => this.intercept(call, forward);
  }

  /** Leaves nothing running, even after a failure. */
  async close() {
    this.limit = undefined;
    for (const { job, process } of this.sleepers) {
      process.wake();
      await Promise.allSettled([process.ended(job.id)]);
    }
  }

  /** In each of these events, `stop` is 'cancel', 'suspend' or nothing. */
  async start(kind, { undoable, keyed, stop }) {
    const { world, dice } = this.stage;
    const tag = `t${++this.tags}`;
    const rows = KEYS.filter((key, n) => n === 0 || n >= 6 || dice.chance(0.6)).map((key) =>
      this.newItem(key, tag),
    );
    const command = await KINDS[kind]({
      table: this.table,
      tag,
      group: dice.pick(GROUPS),
      rows,
      source: () => world.table({ items: rows.map(typed) }),
      file: () => world.file('rows.jsonl', rowsOf(rows.map(typed))),
    });
    Object.assign(command, { kind, rowsByKey: byKey(rows), key: keyed ? `${this.table}-${tag}` : undefined });
    Object.assign(command.request, { segments: dice.between(1, 2) }, undoable && { undoable });
    const { update, where } = command.request;
    const details = [tag, update, where && `where ${where}`, undoable && 'undoable', keyed && 'with a key'];
    const words = `${kind} (${details.filter(Boolean).join('; ')})`;
    const job = await this.launch(words, { command, machine: this.machine, key: command.key }, stop);
    if (job) this.stage.count(kind);
    return job;
  }

  /** The same command as a new job. Only where the store is empty can it have the same key. */
  async repeat(earlier, { elsewhere, stop }) {
    const { command } = earlier;
    const machine = elsewhere ? await this.stage.newMachine() : earlier.machine;
    const key = elsewhere ? command.key : undefined;
    const words = `the command of ${earlier.name} again${elsewhere ? ', with an empty store' : ''}`;
    this.stage.count(elsewhere ? 'repeat with an empty store' : 'repeat');
    if (elsewhere && command.request.marker && earlier.status !== 'succeeded' && earlier.changes.length > 0)
      this.stage.count('unfinished marked update with an empty store');
    return this.launch(
      words + (key ? ' and the same key' : ''),
      { command, machine, key, repeats: true },
      stop,
    );
  }

  async undo(job, { stop } = {}) {
    const { jobs } = this.model;
    const isOutOfOrder = jobs
      .slice(jobs.indexOf(job) + 1)
      .some(({ command, changes }) => command && changes.some(({ undoneBy }) => !undoneBy));
    const undo = await this.launch(`undo of ${job.name}`, { undoes: job, machine: job.machine }, stop);
    if (undo) this.stage.count(isOutOfOrder ? 'undo before a later job' : 'undo of the latest job');
    if (undo) this.noteStopped(job);
    return undo;
  }

  async resume(job, { stop } = {}) {
    this.story.push(`Resume ${job.name}`);
    const process = job.machine();
    if (!(await this.accepted(() => process.jobs.resume(job.id, {})))) return;
    this.stage.count(job.undoes ? 'resumed undo' : 'resumed job');
    this.noteStopped(job);
    for (const sleeper of this.sleepers) if (sleeper.job === job) sleeper.isSuperseded = true;
    await this.attend(job, process, stop);
  }

  async replay(job) {
    this.story.push(`Replay the key of ${job.name}`);
    this.stage.count(job.changes.some(({ undoneBy }) => undoneBy) ? 'replay after an undo' : 'replay');
    const process = job.machine();
    const view = await this.accepted(() => this.submit(process, job));
    if (!view) return;
    await process.ended(view.id);
    this.tell(view.status);
    this.model.replayed(job, await this.read(), view);
  }

  /** Cancels a suspended job from another process, and waits as long as a user might. */
  async cancel({ job }) {
    this.story.push(`Cancel the suspended ${job.name}`);
    const { jobs } = job.machine();
    if (await this.accepted(() => jobs.cancel(job.id))) this.noteStopped(job);
    this.stage.passTime(SUSPENSION_MS);
    const view = await jobs.get(job.id);
    this.tell(`it is ${view.status}`);
    job.status = view.status;
    if (view.status === 'running') return;
    this.noteStopped(job);
    this.model.judgeCounts(job, view);
  }

  async wake(sleeper) {
    const { job, process, isStopped, isSuperseded } = sleeper;
    this.story.push(`Wake the suspended process of ${job.name}`);
    this.stage.count(isStopped ? 'wake after a stop' : 'wake of a running job');
    this.sleepers = this.sleepers.filter((other) => other !== sleeper);
    this.stage.passTime(SUSPENSION_MS);
    this.writesSent = 0;
    process.wake();
    if (!isStopped) return this.attend(job, process);

    try {
      await process.ended(job.id);
    } catch (error) {
      // That is how a process tells its user that the job has gone on elsewhere.
      if (!isSuperseded || error.code !== 'WrongStatus') throw error;
    }
    this.model.expectUnchanged(await this.read(), `The stopped process of ${job.name}`);
    if (this.writesSent > 0) throw new Violation(`The stopped process of ${job.name} sent a write.`);
    const { status } = await job.machine().jobs.get(job.id);
    if (status === 'succeeded' && job.status !== status)
      throw new Violation(`The stopped process of ${job.name} made it succeed.`);
    job.status = status;
    this.tell('nothing written');
  }

  async applicationWrites() {
    const { world, dice } = this.stage;
    const tag = `app${++this.tags}`;
    const key = dice.pick([...KEYS, ...Object.keys(this.model.table)]);
    const item = this.model.table[key];
    const [verb, written] = dice.pick([
      ['puts', this.newItem(key, tag)],
      ['deletes', undefined],
      ...(item
        ? [
            ['sets "label" of', { ...item, label: tag }],
            ['sets "seen" of', { ...item, seen: tag }],
          ]
        : []),
    ]);
    this.story.push(`The application ${verb} "${key}" (${tag})`);
    this.stage.count('write by the application');
    const TableName = this.table;
    await world.client.send(
      written
        ? new PutItemCommand({ TableName, Item: typed(written) })
        : new DeleteItemCommand({ TableName, Key: typed({ pk: key }) }),
    );
    this.model.applicationWrote({ ...this.model.table, [key]: written });
  }

  private async launch(words, draft, stop) {
    const job = { ...draft, name: `job ${this.model.jobs.length + 1}` };
    this.story.push(`Start ${job.name}, ${words}`);
    const process = job.machine();
    const knowsStamps = this.model.jobs.every(({ machine }) => machine === job.machine);
    const mustRun =
      job.command?.request.marker &&
      !this.model.hasUnfinishedMarks() &&
      (knowsStamps || this.model.isStampedAlike());
    const view = await this.accepted(() => this.submit(process, job));
    if (!view && mustRun && this.refusal.code === 'UnsafeUpdate')
      throw new Violation(
        `Every marked update has succeeded, but a new one is refused: ${this.refusal.message}`,
      );
    if (!view) return undefined;
    job.id = view.id;
    await this.attend(this.model.add(job), process, stop);
    return job;
  }

  private submit({ jobs }, { command, undoes, key }) {
    const request = undoes ? { operation: 'undo', job: undoes.id } : command.request;
    return jobs.start(parseRequest(request), { startedBy: 'tester', idempotencyKey: key });
  }

  /** Any command may be refused, if that changes nothing. Otherwise this returns its answer. */
  private async accepted(command) {
    try {
      return await command();
    } catch (error) {
      if (!(error instanceof JobError)) throw error;
      this.refusal = error;
      this.tell(`refused with ${error.code}`);
      this.stage.count('refusal');
      this.model.expectUnchanged(await this.read(), 'A command that was refused');
      return undefined;
    }
  }

  /** Lets a run go on until it ends, or until `stop` ends or suspends it. */
  private async attend(job, process, stop = undefined) {
    // Only now, since planning sends writes that change nothing, to try its permissions.
    this.limit = stop && { left: this.stage.dice.between(1, 2), open: 0, reached: Promise.withResolvers() };
    const ended = Promise.resolve(process.ended(job.id));
    const isCutShort = await Promise.race([
      ended.then(() => false),
      ...(stop ? [this.limit.reached.promise] : []),
    ]);
    let view = { status: 'running' };
    if (isCutShort && stop === 'suspend') {
      await process.suspend();
      this.sleepers.push({ job, process, isStopped: false });
      this.stage.passTime(SUSPENSION_MS);
    } else {
      if (isCutShort) await process.jobs.cancel(job.id);
      await ended;
      view = await process.jobs.get(job.id);
    }
    this.limit = undefined;

    const table = await this.read();
    const outcome = view.status === 'running' ? 'suspended' : view.status;
    const changed = differences(this.model.table, table).join(', ') || 'nothing';
    this.tell(`${outcome}${view.error ? ` with ${view.error.code}` : ''}, having changed ${changed}`);
    this.stage.count(`${outcome} ${job.undoes ? 'undo' : 'job'}`);
    this.model.worked(job, table, view);
    if (view.error && !FAIR_FAILURES.includes(view.error.code))
      throw new Violation(`Nothing in the history explains why ${job.name} failed: ${view.error.message}`);
  }

  /** The job was cancelled, undone or resumed, so its suspended processes may write no more. */
  private noteStopped(job) {
    for (const sleeper of this.sleepers) if (sleeper.job === job) sleeper.isStopped = true;
  }

  private async intercept(call, forward) {
    if (call.action === 'Scan' && call.input.TotalSegments <= 2)
      return forward({ ...call.input, Limit: Math.min(call.input.Limit ?? Infinity, SCAN_LIMIT) });
    if (!isWrite(call)) return undefined;
    this.writesSent++;
    const { limit } = this;
    if (!limit) return undefined;
    const mayWrite = () => {
      if (limit.left === 0 && limit.open === 0) limit.reached.resolve(true);
      return limit.left > 0 && limit.left-- > 0;
    };
    if (call.action === 'BatchWriteItem' && limit.left > 0) return acceptSome(call, forward, mayWrite);
    if (!mayWrite()) return awsError('ProvisionedThroughputExceededException');
    limit.open++;
    const reply = await forward();
    limit.open--;
    // A write whose condition fails changes nothing. On dynalite, so does the first try at an item with a list.
    if (reply.status === 400) limit.left++;
    return reply;
  }

  private newItem(pk, tag, team = this.stage.dice.pick(GROUPS)) {
    return { pk, team, label: tag, trail: [`${tag}-${pk}`] };
  }

  private async read() {
    return byKey((await this.stage.world.items(this.table)).map((item) => mapValues(item, plainValue)));
  }

  private tell(outcome) {
    this.story.push(`${this.story.pop()}: ${outcome}`);
  }
}
