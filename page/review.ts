/** From the form to a job: the dry run, its result, and the confirmation. */
import type { Job, Preview } from '../lib/job/job';
import type { AnyRequest } from '../lib/job/request';
import { describePlace } from '../lib/job/describe-place';
import { afterDryRun, ifExistsText, lackingText, matchingText, undoText } from '../lib/words/stakes';
import { Problem, call, codeOf, pause, starter } from './api';
import { confirmation, placeRows } from './confirmation';
import { element, fill, part, warningLines } from './dom';
import { clearRefusals, operation, readRequest, showRefusal } from './form';
import { showStarted } from './job-list';
import { withLabels } from './labels';
import { OPERATIONS } from './operations';
import { outcomeOf } from './outcome';
import { nameOf, requestRows, titleOf } from './wording';

const DRY_RUN_POLL_MS = 400;

/** What has been done with the form as it stands. An edit replaces it, and every step checks that it is still current. */
interface Attempt {
  busy?: boolean;
  start?: () => Promise<Job>;
}
let current: Attempt = {};

const review = (selector: string): HTMLElement => part(selector, part('#review'));

export function voidReview(): void {
  const wasShown = !part('#review').hidden;
  closeReview();
  if (wasShown) fill(part('#form-status'), 'The form has changed, so it needs a new dry run.');
}

function closeReview(): void {
  current = {};
  part('#review').hidden = true;
  part('#submit').ariaDisabled = 'false';
  review('.confirmation').replaceChildren();
  clearRefusals();
}

export async function submit(): Promise<void> {
  if (current.busy) return;
  const { start } = current;
  closeReview();
  const attempt: Attempt = { busy: true, start };
  current = attempt;
  part('#submit').ariaDisabled = 'true';
  try {
    if (OPERATIONS[operation()].reads)
      await showStarted(await begin(attempt, readRequest()), { focus: attempt === current });
    else await dryRunAndOffer(attempt, readRequest());
  } catch (error) {
    if (attempt === current) {
      closeReview();
      current = attempt;
      showRefusal(error);
    }
  }
  attempt.busy = false;
  if (attempt === current) part('#submit').ariaDisabled = 'false';
}

/** A start that got no answer is kept, so that the next try has the same key. */
async function begin(attempt: Attempt, request: AnyRequest): Promise<Job> {
  const job = await (attempt.start ??= starter(request))();
  attempt.start = undefined;
  return job;
}

/** `sample` shortens only the dry run. */
async function dryRunAndOffer(attempt: Attempt, { sample, ...request }: AnyRequest): Promise<void> {
  fill(part('#form-status'), 'Checking…');
  const preview = await call<Preview>('/preview', { body: request });
  if (attempt !== current) return;
  let job = await begin(attempt, { ...request, sample, dryRun: true });
  while (attempt === current) {
    showDryRun(request, job);
    if (job.status !== 'running') break;
    await pause(DRY_RUN_POLL_MS);
    job = await call<Job>(`/jobs/${job.id}`).catch((error) => {
      if (codeOf(error) !== 'NoAnswer') throw error;
      return job;
    });
  }
  if (attempt !== current) {
    // Nobody will read its result, and its reads cost money.
    if (job.status === 'running') await call(`/jobs/${job.id}/cancel`, { body: {} });
    return;
  }
  if (job.status === 'succeeded') offerRun(request, preview, job);
  if (part('#form').contains(document.activeElement)) review('h2').focus();
}

function showDryRun(request: AnyRequest, job: Job): void {
  const running = job.status === 'running';
  part('#review').hidden = false;
  fill(part('#form-status'));
  fill(review('h2'), `Dry run: ${titleOf(request)}`);
  Object.assign(review('progress'), { hidden: !running, value: job.progress ?? 0 });
  if (running) fill(review('.outcome'), element('p', { className: 'hint' }, 'Reading. Nothing is written.'));
  else fill(review('.outcome'), ...outcomeOf(job));
}

function offerRun(request: AnyRequest, preview: Preview, dryRun: Job): void {
  const attempt = current;
  const start = starter(request);
  const placesIn = ({ tables }: Preview): string => tables.map(describePlace).join();
  const known = afterDryRun(preview, dryRun);
  const { matching } = known;
  let sent = false;
  const act = async (): Promise<void> => {
    // The server may have been started again on this port, with other credentials or another endpoint.
    if (!sent && placesIn(await call<Preview>('/preview', { body: request })) !== placesIn(preview))
      throw new Problem('OtherPlace', 'The server now works in another place. Do the dry run again.');
    if (attempt !== current) return;
    sent = true;
    const job = await start();
    const focus = attempt === current;
    if (focus) closeReview();
    await showStarted(job, { focus });
  };
  const notYetShown = preview.warnings?.filter((warning) => !dryRun.warnings?.includes(warning));
  const undo = undoText(request);
  review('.confirmation').replaceChildren(
    ...warningLines(notYetShown?.map((warning) => withLabels(warning, request))),
    confirmation(
      {
        table: nameOf(request.target ?? request.table)!,
        rows: [
          ...placeRows(known),
          ...requestRows(request),
          ['Matches', matching && matchingText(matching)],
          ['Of them', matching?.lacking && lackingText(matching.lacking, matching)],
          ['Writes', ifExistsText(request)],
          ['Undo', undo && withLabels(undo, {})],
        ],
        label: `Run the ${request.operation}`,
        act,
      },
      () => {
        closeReview();
        part('#submit').focus();
      },
    ),
  );
}
