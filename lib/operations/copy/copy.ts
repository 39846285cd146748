import { checkMigration } from '../../checks/migration';
import { noFindings } from '../../compare/look-up';
import { type Verification, sizeOfTarget, thenVerified, verifies } from '../../compare/verification';
import type { Operation } from '../../flow/operation';
import { nowhere, pass } from '../../flow/pass';
import type { RequestOf } from '../../job/request';
import { exists } from '../../job/table';
import { checkSample, sampled } from '../../read/sampled';
import { items } from '../../read/table';
import { fillsKeys, mayMerge, migrated } from '../../transform/migration';
import { puts } from '../../write/sinks/puts';
import { type Creation, createTarget, planTarget } from './create-target';
import { cutover } from './live/cutover';
import { catchUp, findPosition, following } from './live/following';
import { hasClaimed, refuseTakenTarget } from './live/ownership';
import { sparingOthers } from './live/resumed';
import { checkStream, claimTarget, pinStream } from './live/setup';
import type { LiveJob, LiveState } from './live/state';
import { inTurns } from './live/turns';

const EMPTY = { items: 0, bytesPerItem: 0, exact: true };

export const copy: Operation<
  RequestOf<'copy'>,
  (Partial<Creation & LiveState> & Verification) | undefined
> = {
  needs: ({ createTarget, follow, enableStream }) => ({
    table: enableStream ? ['read', 'enable stream', 'follow'] : follow ? ['read', 'follow'] : ['read'],
    target: createTarget ? ['write', 'create'] : ['write'],
  }),
  risk: ({ ifExists }) => (ifExists === 'skip' ? undefined : 'overwrites'),
  usesScratch: () => true,
  scans: () => true,

  async check(job) {
    const { follow, ifExists, verify, dryRun } = job.request;
    checkSample(job);
    if (follow) await refuseTakenTarget(job);
    await checkMigration(job);
    if (mayMerge(job) && !dryRun && (!(verify || follow) || ifExists === 'skip')) {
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
    if (job.request.follow && !job.request.dryRun) await refuseTakenTarget(job);
  },

  stages(job) {
    const { table, target = table } = job.plan;
    const { transform, verify } = job.request;
    const [from, checked] = [items(job), migrated({ strict: true })];
    const written = puts(job, 'target');
    const summing = job.state?.step?.name === 'sum target';
    const verified = summing
      ? { from: items(job, { role: 'target', unfiltered: true }) }
      : { from, through: checked };
    const live = job.request.follow && !job.request.dryRun && (job as LiveJob);
    const scan = sampled(job, items(job, { passedOn: !transform }));
    const preparations = [
      live && !hasClaimed(live) && { step: () => claimTarget(live) },
      !exists(target) && { step: () => createTarget(job, job.state as Creation) },
      live && !live.state.live.streamArn && { step: () => pinStream(live) },
      // Only the items can show whether they all have the target's keys, so read them before writing any.
      !transform &&
        !fillsKeys(table, target) &&
        pass('check keys', { from, through: checked, to: nowhere, checksOnly: true }),
    ];
    if (live) {
      const to = sparingOthers(live, written);
      const copying = pass('copy', { from: inTurns(live, scan), through: migrated(), to });
      return [...preparations, findPosition(live), copying, catchUp(live), following(live), ...cutover(live)];
    }
    return [
      ...preparations,
      pass('copy', { from: scan, through: migrated(), to: verify ? thenVerified(job, written) : written }),
      // It runs once for each step of the verification.
      verify && pass('verify', { ...verified, to: verifies(job), checksOnly: true }),
    ];
  },

  forecast: async ({ state }) =>
    state?.notCarriedOver ? { wouldCreateTarget: true, notCarriedOver: state.notCarriedOver } : {},
};
