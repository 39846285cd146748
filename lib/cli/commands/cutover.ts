import type { CutoverOptions } from '../../job/request';
import type { Jobs } from '../../service/job-service';
import { watchCutover } from '../../service/watch';
import { commandLine } from '../../words/shell';
import { progressDisplay } from '../terminal/progress';
import { EXIT, type RunOptions, lostTrack, report } from './run-jobs';

const POLL_MS = 250;

/** Only the exit status 0 says that the application may use the target. */
export async function cutOver(
  jobs: Jobs,
  id: string,
  wanted: CutoverOptions,
  options: RunOptions,
): Promise<number> {
  const asked = await jobs.cutover(id, wanted);
  process.stderr.write('Cutting over. This goes on even if you leave with Ctrl-C.\n');
  const job = await watchCutover(jobs, asked, {
    intervalMs: POLL_MS,
    onProgress: progressDisplay(options),
  }).catch((error: unknown) => {
    throw lostTrack(error, `The cut-over may go on. To see: ${commandLine(['status', id], options)}`);
  });
  report(job, options);
  if (job.status === 'succeeded') return EXIT.succeeded;
  const following = job.status === 'running' ? ' The job is following again.' : '';
  process.stderr.write(`Not cut over.${following}\n`);
  return EXIT.failed;
}
