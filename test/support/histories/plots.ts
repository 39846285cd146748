/*
 * Which events a seed draws. Chance alone seldom lines up the four or five that a mishap needs, so most
 * histories follow a plot, with random jobs in its parts and random events between them.
 */
import { KINDS } from './kinds';
import { Violation } from './model';

const MARKED = Object.keys(KINDS).filter((kind) => kind.startsWith('marked'));
const REMOVAL = 'removal of the marker';

const isStopped = ({ status }) => status === 'cancelled' || status === 'failed';

export class Author {
  constructor(
    public history,
    private dice,
    /** These are drawn before any other, so that a few seeds cover every kind. */
    private firstKinds,
  ) {}

  start(options = {}, kinds = Object.keys(KINDS).filter((kind) => kind !== REMOVAL)) {
    const { chance, pick } = this.dice;
    const kind = this.firstKinds.find((one) => kinds.includes(one)) ?? pick(kinds);
    this.firstKinds = this.firstKinds.filter((one) => one !== kind);
    return this.history.start(kind, {
      undoable: chance(0.75),
      keyed: chance(0.4),
      stop: this.stop(),
      ...options,
    });
  }

  stop() {
    return this.dice.pick([undefined, undefined, undefined, 'cancel', 'cancel', 'suspend']);
  }

  /** One event of those that make sense now. With `inRun`, only those that leave a run of undoable jobs whole. */
  anyEvent({ inRun = false } = {}) {
    const { history, dice } = this;
    const { model, sleepers } = history;
    const jobs = model.jobs.filter((job) => !inRun || model.run.jobs.includes(job.undoes ?? job));
    const commands = jobs.filter(({ command }) => command);
    const mayRemove = !model.hasUnfinishedMarks();
    const repeatable = commands.filter(({ command }) => command.kind !== REMOVAL || mayRemove);
    const stop = this.stop();
    const on = (weight, subjects, event) =>
      Array(subjects.length > 0 ? weight : 0).fill(() => event(dice.pick(subjects)));

    const events = [
      ...Array(3).fill(() => this.start(inRun ? { undoable: true } : {})),
      ...on(
        3,
        commands.filter(({ command }) => command.request.undoable),
        (job) => history.undo(job, { stop }),
      ),
      ...on(4, jobs.filter(isStopped), (job) => history.resume(job, { stop })),
      ...on(
        1,
        jobs.filter(({ key }) => key),
        (job) => history.replay(job),
      ),
      ...on(
        4,
        sleepers.filter(({ job }) => job.status === 'running'),
        (sleeper) => history.cancel(sleeper),
      ),
      ...on(2, sleepers, (sleeper) => history.wake(sleeper)),
    ];
    if (!inRun) {
      events.push(
        ...Array(3).fill(() => history.applicationWrites()),
        ...on(2, repeatable, (job) => history.repeat(job, { elsewhere: dice.chance(0.5), stop })),
      );
    }
    return dice.pick(events)();
  }

  async meanwhile(options = {}) {
    while (this.dice.chance(0.25)) await this.anyEvent(options);
  }

  /** Wakes whatever sleeps, and undoes the last run of undoable jobs, in any order and until nothing changes. */
  async end() {
    const { history, dice } = this;
    const { model } = history;
    while (history.sleepers.length > 0) await history.wake(dice.pick(history.sleepers));
    const { jobs } = model.run;
    for (let round = 0; jobs.length > 0; round++) {
      const changes = () => model.jobs.flatMap((job) => job.changes).length;
      const before = changes();
      if (round > before + 1) throw new Violation('The undos never come to rest.');
      const left = [...jobs];
      while (left.length > 0) await history.undo(left.splice(dice.between(0, left.length - 1), 1)[0]);
      if (changes() === before) break;
    }
    model.expectRestored();
  }
}

const WHOLE = { undoable: true, stop: undefined };

/** A part that is refused ends its plot. */
export const PLOTS = {
  async 'undos in any order'(author) {
    const first = await author.start(WHOLE);
    await author.meanwhile({ inRun: true });
    await author.start(WHOLE);
    await author.start({ undoable: true });
    if (first) await author.history.undo(first);
    await author.meanwhile({ inRun: true });
  },

  async 'an undo that is resumed late'(author, history, dice) {
    const job = await author.start(WHOLE);
    const undo = job && (await history.undo(job, { stop: 'cancel' }));
    if (!undo) return;
    if (dice.chance(0.7)) await history.undo(job);
    await author.meanwhile();
    await history.repeat(job, {});
    await history.resume(undo);
  },

  async 'a replay after an undo'(author, history) {
    const job = await author.start({ ...WHOLE, keyed: true });
    if (!job) return;
    await history.replay(job);
    await history.applicationWrites();
    await history.undo(job, { stop: author.stop() });
    await author.meanwhile();
    await history.replay(job);
  },

  async 'a marked update on two machines'(author, history, dice) {
    const job = await author.start({ stop: 'cancel', keyed: dice.chance(0.3) }, MARKED);
    if (!job) return;
    await author.meanwhile();
    await history.repeat(job, { elsewhere: true });
    await history.resume(job);
    await history.repeat(job, { elsewhere: dice.chance(0.5) });
  },

  async 'a worker that wakes too late'(author, history, dice) {
    const job = await author.start({ undoable: true, stop: 'suspend' });
    const [sleeper] = history.sleepers;
    if (!sleeper) return;
    if (dice.chance(0.8)) await history.cancel(sleeper);
    await (dice.chance(0.5) ? history.undo(job) : history.resume(job));
    await history.applicationWrites();
    await history.wake(sleeper);
    await author.start({ stop: 'suspend' });
  },

  async 'a marker that is removed'(author, history) {
    const job = await author.start(WHOLE, MARKED);
    await author.start({ stop: undefined }, [REMOVAL]);
    await author.meanwhile();
    if (job) await history.undo(job);
  },

  async 'a run of undoable jobs'(author) {
    await author.start({ undoable: true });
    for (let n = 0; n < 5; n++) await author.anyEvent({ inRun: true });
  },

  async 'chance alone'(author) {
    for (let n = 0; n < 9; n++) await author.anyEvent();
  },
};
