import { isPromptOpen } from '../../aws/retry/open-prompt';
import { FOLLOW, cutoverOf } from '../../job/cutover';
import type { Job } from '../../job/job';
import { REPLAYED, placeFacts } from '../../words/facts';
import { duration, number, rate } from '../../words/figures';
import { type Whereabouts, commandLine } from '../../words/shell';
import { printable } from '../../words/values';
import { withFlags } from './flag-names';

const BAR_WIDTH = 24;
const LOG_INTERVAL_MS = 10_000;

/** Shows a running job on standard error: a bar on a terminal, and a plain line now and then in a log. */
export function progressDisplay(
  where: Whereabouts = {},
  logIntervalMs = LOG_INTERVAL_MS,
): (job: Job) => void {
  const { stderr, env } = process;
  const live = stderr.isTTY && !env.CI && env.TERM !== 'dumb';
  const wipe = live ? '\r\x1b[K' : '';
  const warned = new Set<string>();
  let isFollowing = false;
  let loggedAt: number | undefined;

  return (job) => {
    if (isPromptOpen() && job.status === 'running') return;
    if (loggedAt === undefined) {
      stderr.write(`Job ${job.id}${job.consoleUrl ? `: ${job.consoleUrl}` : ''}\n`);
      for (const [label, text] of placeFacts(job)) stderr.write(printable(`  ${label} in ${text}\n`));
      if (job.replayed) stderr.write(`Note: ${REPLAYED}\n`);
      loggedAt = Date.now();
    }
    for (const warning of job.warnings ?? []) {
      if (!warned.has(warning)) stderr.write(`${wipe}Note: ${printable(withFlags(warning, job.request))}\n`);
      warned.add(warning);
    }
    if (job.phase === FOLLOW && !isFollowing && !cutoverOf(job))
      stderr.write(
        `${wipe}Following. Once the application has stopped writing, run: ${commandLine(['cutover', job.id], where)}\n`,
      );
    isFollowing ||= job.phase === FOLLOW;
    if (job.status !== 'running') stderr.write(wipe);
    else if (live && job.phase === FOLLOW)
      stderr.write(wipe + progressText(job).slice(0, (stderr.columns || 80) - 1));
    else if (live) {
      const filled = Math.round(BAR_WIDTH * (job.progress ?? 0));
      stderr.write(
        wipe +
          `${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)} ${progressText(job)}`.slice(
            0,
            (stderr.columns || 80) - 1,
          ),
      );
    } else if (Date.now() - loggedAt >= logIntervalMs) {
      stderr.write(`${progressText(job)}\n`);
      loggedAt = Date.now();
    }
  };
}

function progressText({
  phase,
  progress,
  counts,
  itemsPerSecond,
  etaSeconds,
  capacity,
  segments,
  lagSeconds,
}: Job): string {
  if (lagSeconds !== undefined)
    return `${phase}, ${duration(lagSeconds)} behind, ${number(counts.written)} written, ${number(counts.deleted)} deleted`;
  return [
    `${phase}${progress === undefined ? '' : ` ${Math.floor(100 * progress)}%`}`,
    `${number(counts.scanned)} items`,
    itemsPerSecond > 0 && rate(itemsPerSecond),
    etaSeconds !== undefined && `${duration(etaSeconds)} left`,
    `${segments.done}/${segments.total} segments`,
    capacity.throttled > 0 && `${number(capacity.throttled)} throttled`,
  ]
    .filter(Boolean)
    .join(', ');
}
