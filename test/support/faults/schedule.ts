/* What goes wrong for one job, drawn from a seed. The seed fixes the sequence of draws, not the timing. */
import { setTimeout as delay } from 'node:timers/promises';
import { isWrite } from '../mishaps';
import { acceptSome, awsError } from '../proxy';

const MAX_BLOWS = 4;
const MAX_KILLS = 3;
const KILL_CHANCE = 0.03;
/** A hang costs a whole timeout, so it is rarer than the other faults. */
const HANG_SHARE = 0.02;
const SLOW_MS = 60;
/** A broken gateway's 200 says no more than a reset does: the request may or may not have been applied. */
const EMPTY = { json: {} };
const THROTTLES = ['ProvisionedThroughputExceededException', 'ThrottlingException', 'RequestLimitExceeded'];

const isLookUp = ({ action }) => /GetItem$/.test(action);
const isData = (call) => isWrite(call) || isLookUp(call) || call.action === 'Scan';

export function dice(random) {
  const between = (least, most) => least + Math.floor(random() * (most - least + 1));
  return {
    random,
    between,
    chance: (share) => random() < share,
    pick: (choices) => choices[between(0, choices.length - 1)],
  };
}

/**
 * Requests fail throughout. Besides, each run of the job may meet one blow, after so many items: a
 * cancel, one denied request, or an outage in which all are denied. With `kills`, processes die too.
 */
export class Schedule {
  /** What has happened to the present run: 'cancel', 'denial', 'outage' or 'kill'. */
  met = new Set();
  /** What excuses a job from some promise. */
  kills = 0;
  zombies = 0;
  lookUpFailed = false;
  /** A write got no reply at all, so a job that stopped then could not know that it would never land. */
  writeHung = false;
  /** Reads were denied at a stop and again later, while writes were not: a role that may only write. */
  seemsWriteOnly = false;
  jobTableLostReply = false;
  lostWrites = 0;

  protected blow;
  private turn = Promise.resolve();

  constructor(
    protected dice,
    private jobTable,
    { calm = false, kills = false },
  ) {
    this.calm = calm;
    this.maxKills = kills && !calm ? dice.between(1, MAX_KILLS) : 0;
    this.blowsLeft = calm ? 0 : dice.between(1, MAX_BLOWS);
    this.faultShare = calm ? 0 : dice.pick([0.05, 0.1, 0.2]);
    this.scanLimit = calm ? Infinity : dice.between(3, 9);
  }

  /** Called once a run's workers are about to begin. `cancel` asks for the job to be cancelled. */
  arm(cancel) {
    const { pick, between } = this.dice;
    this.armed = true;
    if (this.blowsLeft === 0) return;
    const kind = pick(['cancel', 'cancel', 'cancel', 'denial', 'denial', 'outage']);
    this.blow = { kind, cancel, after: between(1, pick([8, 20, 40])), losses: pick([0, 5, 30]) };
  }

  /** Resolves when all that the run sent has reached the tables. */
  async disarm() {
    const { blow, met } = this;
    Object.assign(this, { armed: false, blow: undefined, met: new Set() });
    await Promise.all([blow?.cancelling, this.turn]);
    return met;
  }

  /** Asked at each call that a process makes to the tables, the job store or the files. */
  killsNow() {
    if (!this.armed || this.kills >= this.maxKills || !this.dice.chance(KILL_CHANCE)) return false;
    this.kills++;
    this.met.add('kill');
    return true;
  }

  /** What becomes of a Lambda function that is killed. */
  fate() {
    const fate = this.dice.pick(['dead', 'dead', 'zombie']);
    if (fate === 'zombie') this.zombies++;
    return fate;
  }

  /** Whether a Lambda function's time runs out in the middle of a page. */
  cutsShort() {
    return !this.calm && this.dice.chance(0.1);
  }

  intercept = (call, send) => {
    if (call.input?.TableName === this.jobTable) return this.fault(call, send, true);
    if (!isData(call)) return this.fault(call, send);
    // DynamoDB may end a page anywhere.
    const input =
      call.action === 'Scan' && this.armed
        ? { ...call.input, Limit: Math.min(call.input.Limit ?? Infinity, this.scanLimit) }
        : call.input;
    // Requests land in the order of their arrival. No count can be right about one that lands after its look-up.
    const forward = (changed = input) => {
      const reply = this.turn.then(() => send(changed));
      this.turn = reply.catch(() => {});
      return reply;
    };
    return this.strike(call, forward) ?? this.fault(call, forward) ?? forward();
  };

  private strike(call, forward) {
    const { blow } = this;
    if (!blow) return undefined;
    const first = !this.met.has(blow.kind);
    if (first) {
      blow.after -= call.action === 'BatchWriteItem' || call.action === 'Scan' ? 3 : 1;
      if (blow.after > 0) return undefined;
      this.blowsLeft--;
      this.met.add(blow.kind);
      if (blow.kind === 'cancel') blow.cancelling = blow.cancel();
    }
    // An outage begins with a write whose outcome is unknown.
    if (blow.kind === 'outage' && first && isWrite(call)) return this.loseReply(call, forward);
    if (blow.kind === 'outage' || (blow.kind === 'denial' && first)) {
      this.seemsWriteOnly ||= this.lookUpFailed && blow.kind === 'denial' && isLookUp(call);
      this.lookUpFailed ||= isLookUp(call);
      return awsError('AccessDeniedException', 'not authorized');
    }
    // The next writes get no reply, so that the stop finds their outcome unknown.
    if (!isWrite(call) || blow.losses-- <= 0) return undefined;
    return this.dice.chance(0.5) ? this.loseReply(call, forward) : 'reset';
  }

  private fault(call, forward, toJobTable = false) {
    const { chance, pick } = this.dice;
    if (!chance(this.faultShare)) return undefined;
    const mayBeEmpty = toJobTable || isData(call);
    const silence = chance(HANG_SHARE) ? 'hang' : pick(['reset', 'reset', mayBeEmpty ? EMPTY : 'reset']);
    this.writeHung ||= silence === 'hang' && !toJobTable && isWrite(call);
    const lost = () => {
      if (!toJobTable) return this.loseReply(call, forward, silence);
      this.jobTableLostReply ||= isWrite(call);
      return forward().then(() => silence);
    };
    return pick([
      () => awsError(pick(THROTTLES)),
      () => awsError('InternalServerError', 'oops', 500),
      () => silence,
      () => (call.action === 'BatchWriteItem' ? acceptSome(call, forward, () => chance(0.5)) : silence),
      lost,
      lost,
      // A worker that is slow to reach the job table is overtaken by the others, and by a stop.
      () => (toJobTable ? delay(SLOW_MS) : lost()),
    ])();
  }

  /** Of a batch, only a part may have been written. */
  private async loseReply(call, forward, silence = 'reset') {
    if (isWrite(call)) this.lostWrites++;
    const partly = call.action === 'BatchWriteItem' && this.dice.chance(0.5);
    await (partly ? acceptSome(call, forward, () => this.dice.chance(0.5)) : forward());
    return silence;
  }
}
