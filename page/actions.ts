/** A card's buttons: Cancel or Resume, Undo, and Cut over. */
import { FOLLOW, cutoverOf } from '../lib/job/cutover';
import { messageOf } from '../lib/job/errors';
import type { Job, Preview } from '../lib/job/job';
import type { AnyRequest, Limits } from '../lib/job/request';
import { isResumable, limitToRaise } from '../lib/job/resumable';
import { describePlace } from '../lib/job/describe-place';
import { call, starter } from './api';
import { ask, placeRows } from './confirmation';
import { fill, onSubmit, part, whileBusy } from './dom';
import { withLabels } from './labels';
import { nameOf, requestRows, titleOf } from './wording';

export interface ListHooks {
  refresh: () => Promise<void>;
  started: (job: Job) => Promise<void>;
}

const LIMIT_LABELS = { maxCostUsd: 'New cost cap in dollars', maxRejected: 'Bad items to set aside' };

export class Actions {
  private job!: Job;

  constructor(
    private readonly card: HTMLElement,
    private readonly list: ListHooks,
  ) {
    onSubmit(part('.actions', card), () => this.press('.toggle', () => this.cancelOrResume()));
    part('.undo', card).addEventListener('click', () => void this.press('.undo', () => this.askUndo()));
    part('.cutover', card).addEventListener('click', () => this.askCutover());
  }

  show(job: Job, undo?: Job): void {
    if (this.job?.status !== job.status) fill(part('.refusal', this.card));
    this.job = job;
    const running = job.status === 'running';
    const resumable = !undo && !job.undoneBy && isResumable(job);
    const limit = resumable ? limitToRaise(job.error) : undefined;
    const undone = undo?.status === 'running' || job.result?.undo === 'complete';
    fill(part('.toggle', this.card), running ? 'Cancel' : 'Resume');
    part('.toggle', this.card).hidden = !running && !resumable;
    part('.undo', this.card).hidden = undone || !isUndoable(job);
    part('.cutover', this.card).hidden = job.phase !== FOLLOW || cutoverOf(job)?.status === 'running';
    part('.actions label', this.card).hidden = !limit;
    fill(part('.actions label span', this.card), limit && LIMIT_LABELS[limit]);
    const input = part<HTMLInputElement>('.actions input', this.card);
    input.disabled = !limit;
    if (!limit) input.value = '';
  }

  private press(button: string, action: () => Promise<void>): Promise<void> {
    const refusal = part('.refusal', this.card);
    return whileBusy(part(button, this.card), async () => {
      fill(refusal);
      await action().catch((error) => fill(refusal, messageOf(error)));
    });
  }

  private async cancelOrResume(): Promise<void> {
    const { id, status } = this.job;
    const limit = limitToRaise(this.job.error);
    const { value } = part<HTMLInputElement>('.actions input', this.card);
    const body: Limits = limit && value ? { [limit]: Number(value) } : {};
    await call(`/jobs/${id}/${status === 'running' ? 'cancel' : 'resume'}`, { body });
    await this.list.refresh();
  }

  private async askUndo(): Promise<void> {
    const { id, request } = this.job;
    const body: AnyRequest = { operation: 'undo', job: id };
    const preview = await call<Preview>('/preview', { body });
    const start = starter(body);
    ask(
      `Undo ${titleOf(request)}?`,
      'This puts back what the job changed. An item that has changed again since is left alone.',
      {
        table: preview.tables[0]!.name,
        rows: [...placeRows(preview), ...requestRows(request)],
        warnings: preview.warnings?.map((warning) => withLabels(warning, request)),
        label: 'Undo the job',
        // The dialog must close before the new card can take the focus.
        act: async () => void this.list.started(await start()),
      },
    );
  }

  private askCutover(): void {
    const { id, place, targetPlace } = this.job;
    const { table, target }: AnyRequest = this.job.request;
    ask(
      `Cut over to ${nameOf(target)}?`,
      `First stop everything that writes to ${nameOf(table)}, in every region. The job then compares the tables and repairs the target. Point the application at the target only once the job has succeeded.`,
      {
        table: nameOf(target)!,
        rows: [
          ['Table', place && `${nameOf(table)} · ${describePlace(place)}`],
          ['Target', targetPlace && `${nameOf(target)} · ${describePlace(targetPlace)}`],
        ],
        label: 'Cut over',
        act: () => call(`/jobs/${id}/cutover`, { body: {} }).then(this.list.refresh),
      },
    );
  }
}

function isUndoable({ status, request, counts, lowerBound }: Job): boolean {
  const { undoable, dryRun }: AnyRequest = request;
  return Boolean(
    undoable && !dryRun && status !== 'running' && (counts.written + counts.deleted > 0 || lowerBound),
  );
}
