/** One job. Its nodes are made once and then filled, so that a poll keeps the focus, typed text and what is open. */
import type { Job } from '../lib/job/job';
import type { AnyRequest } from '../lib/job/request';
import { describePlace } from '../lib/job/describe-place';
import { dollars, duration, number } from '../lib/words/figures';
import { undoneStatus } from '../lib/words/undone';
import { Actions, type ListHooks } from './actions';
import { Activity } from './activity';
import { element, fill, fromTemplate, part, terms } from './dom';
import { outcomeOf } from './outcome';
import { requestRows, titleOf } from './wording';

export class Card {
  readonly node = fromTemplate('job');
  private readonly activity = new Activity(this.node);
  private readonly actions: Actions;

  constructor(hooks: ListHooks) {
    this.actions = new Actions(this.node, hooks);
  }

  /** `undo` is the latest job that takes this one back. */
  show(job: Job, undo?: Job): void {
    const { node } = this;
    const request: AnyRequest = job.request;
    const { status, phase, place, targetPlace, lagSeconds, progress } = job;
    const [here, there] = [place, targetPlace].map((one) => one && describePlace(one));
    const focused = document.activeElement;
    const undone = undoneStatus(job);
    // A job that was taken back must not stay green.
    node.dataset.status = undone ? 'cancelled' : status;
    const title = titleOf(request);
    node.ariaLabel = title;
    fill(part('h3', node), title);
    const detail = undone ?? (phase !== request.operation && phase);
    fill(part('.status', node), detail ? `${status}: ${detail}` : status);
    fill(
      part('.facts', node),
      ...terms([
        ...requestRows(request),
        ['Place', here],
        ['Target', there !== here && there],
        ['Undo', undo && `job ${undo.id}, ${undo.status}`],
      ]),
    );

    part('.bar', node).hidden = status === 'succeeded' || lagSeconds !== undefined || progress === undefined;
    part<HTMLProgressElement>('progress', node).value = progress ?? 0;
    fill(part('.bar span', node), `${Math.floor(100 * (progress ?? 0))}%`);
    fill(part('.counts', node), status === 'running' && countsText(job));
    fill(
      part('.lag', node),
      lagSeconds !== undefined && `The target is about ${duration(lagSeconds)} behind.`,
    );
    // A dry run is read beside the form. More than its headline would crowd the real jobs out here.
    const tucked = request.dryRun && status === 'succeeded';
    const [headline, ...rest] = outcomeOf(job);
    fill(part('.outcome', node), headline, ...(tucked ? [] : rest));
    fill(part('.tucked', node), tucked && element('div', {}, ...rest));
    this.showDetails(job);
    this.activity.show(job);
    this.actions.show(job, undo);
    if (focused instanceof HTMLElement && node.contains(focused) && focused.closest('[hidden]'))
      node.focus({ preventScroll: true });
  }

  private showDetails(job: Job): void {
    const { request, result, capacity, consoleUrl } = job;
    fill(
      part('.about', this.node),
      ...terms([
        ['Job', element('code', {}, job.id)],
        ['Started', `${new Date(job.createdAt).toLocaleString()} by ${job.startedBy}`],
        ['Counts', countsText(job)],
        [
          'Capacity',
          `${number(capacity.readUnits)} read units, ${number(capacity.writeUnits)} write units, ${number(capacity.throttled)} throttled`,
        ],
      ]),
    );
    fill(part('pre', this.node), JSON.stringify({ request, result }, null, 2));
    const link = part<HTMLAnchorElement>('a', this.node);
    link.hidden = !consoleUrl?.startsWith('https://');
    if (!link.hidden) link.href = consoleUrl!;
  }
}

function countsText({ counts, status, itemsPerSecond, etaSeconds, lagSeconds, costUsd }: Job): string {
  const scanning = status === 'running' && lagSeconds === undefined;
  return [
    ...Object.entries(counts).map(
      ([label, count]) => (count > 0 || label === 'scanned') && `${number(count)} ${label}`,
    ),
    scanning && itemsPerSecond > 0 && `${number(itemsPerSecond)} a second`,
    scanning && etaSeconds !== undefined && `${duration(etaSeconds)} left`,
    dollars(costUsd),
  ]
    .filter(Boolean)
    .join(' · ');
}
