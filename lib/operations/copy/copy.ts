import { checkMigration } from '../../checks/migration';
import { noFindings } from '../../compare/look-up';
import {
  type Verification,
  beginVerification,
  nextInVerification,
  sizeOfTarget,
  verifyPass,
} from '../../compare/verification';
import type { Context, Need } from '../../flow/context';
import { followTimes } from '../../flow/follow-times';
import type { Operation } from '../../flow/operation';
import { nowhere, pass } from '../../flow/pass';
import { cutoverOf, decided } from '../../job/cutover';
import type { RequestOf } from '../../job/request';
import { exists } from '../../job/table';
import { scanOptions } from '../../read/options';
import { checkSample, sampled } from '../../read/sampled';
import { scan } from '../../read/scan';
import { fillsKeys, mayMerge, migrated } from '../../transform/migration';
import { puts } from '../../write/sinks/puts';
import { type Creation, createTarget, planTarget } from './create-target';
import { cutoverPasses } from './live/cutover';
import { catchUp, findPosition, following } from './live/following';
import { type LivePass, nextInLiveCopy } from './live/next';
import { hasClaimed, refuseTakenTarget } from './live/ownership';
import { sparingOthers } from './live/resumed';
import { checkStream, claimTarget, pinStream } from './live/setup';
import type { LiveJob, LiveState } from './live/state';
import { inTurns } from './live/turns';

const EMPTY = { items: 0, bytesPerItem: 0, exact: true };

type State = (Partial<Creation & LiveState> & Verification) | undefined;

export const copy: Operation<RequestOf<'copy'>, State, LivePass | 'verify'> = {
  needs({ createTarget, follow, enableStream }) {
    const target: Need[] = createTarget ? ['write', 'create'] : ['write'];
    if (enableStream) return { table: ['read', 'enable stream', 'follow'], target };
    return { table: follow ? ['read', 'follow'] : ['read'], target };
  },
  risk: ({ ifExists }) => (ifExists === 'skip' ? undefined : 'overwrites'),
  usesScratch: () => true,
  scans: () => true,

  async check(job) {
    const { follow, ifExists, verify, dryRun } = job.request;
    checkSample(job);
    if (follow) await refuseTakenTarget(job);
    await checkMigration(job);
    // A comparison shows that two items got one key, unless it compares only keys.
    const wouldNotice = (verify || follow) && ifExists !== 'skip';
    if (mayMerge(job) && !dryRun && !wouldNotice) {
      const outcome = ifExists === 'merge' ? 'they are merged in no set order' : 'only one of them is kept';
      job.warn(`Items may get new keys. If two get the same one, ${outcome}. A dry run counts such items.`);
    }
    const isNew = !exists(job.plan.target!);
    if (!isNew && !follow && (!verify || dryRun)) return undefined;
    const state = isNew
      ? { ...(await planTarget(job)), targetSize: EMPTY }
      : { targetSize: await sizeOfTarget(job) };
    return follow
      ? { ...state, findings: noFindings(), live: await checkStream(job, state.targetSize) }
      : state;
  },

  async checkResume(job) {
    if (isLive(job)) await refuseTakenTarget(job);
  },

  stages(job) {
    const { table, target = table } = job.plan;
    const { transform, verify } = job.request;
    const source = sampled(job, scan({ ...scanOptions(job), passedOn: !transform }));
    const written = puts(job, 'target');
    const creating = !exists(target) && { step: () => createTarget(job, job.state as Creation) };
    // Only the items can show whether they all have the target's keys, so read them before writing any.
    const checkingKeys =
      !transform &&
      !fillsKeys(table, target) &&
      pass('check keys', {
        from: scan(scanOptions(job)),
        through: migrated({ strict: true }),
        to: nowhere,
        checksOnly: true,
      });

    if (isLive(job)) {
      return [
        !hasClaimed(job) && { step: () => claimTarget(job) },
        creating,
        !job.state.live.streamArn && { step: () => pinStream(job) },
        checkingKeys,
        findPosition(job),
        pass('copy', { from: inTurns(job, source), through: migrated(), to: sparingOthers(job, written) }),
        catchUp(job),
        following(job),
        ...cutoverPasses(job),
      ];
    }
    return [
      creating,
      checkingKeys,
      pass('copy', { from: source, through: migrated(), to: written }),
      verify && verifyPass(job),
    ];
  },

  next(job, ended) {
    const { name } = ended;
    if (name === 'verify') return nextInVerification(job, ended);
    if (isLive(job)) return nextInLiveCopy(job, { ...ended, name });
    if (name === 'check keys') return { pass: 'copy' };
    return job.request.verify ? beginVerification(job, ended.counts) : {};
  },

  // Items change while they are copied, so a late write could put an older version over a newer one.
  leaseMs: ({ follow }, host) => (follow ? followTimes(host).lease : undefined),

  resultOnceStopped(result, now) {
    const cutover = cutoverOf({ result });
    if (cutover?.status !== 'running') return result;
    return {
      ...result,
      cutover: decided(cutover, now, 'The job was stopped before the cut-over had ended.'),
    };
  },

  forecast: async ({ state }) =>
    state?.notCarriedOver ? { wouldCreateTarget: true, notCarriedOver: state.notCarriedOver } : {},
};

/** The dry run of a live copy is that of an ordinary one. */
function isLive(job: Context<RequestOf<'copy'>, State>): job is LiveJob {
  return job.request.follow === true && !job.request.dryRun;
}
