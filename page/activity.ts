/** A card's map of segments, and its chart, which covers the time that this page has watched the job. */
import type { Job, SegmentView } from '../lib/job/job';
import { number } from '../lib/words/figures';
import { POLL_MS, call } from './api';
import { element, fill, part } from './dom';

const CHART_POINTS = 120;

export class Activity {
  private readonly history: { at: number; throttled: number; rate: number; throttles: number }[] = [];
  private mapped?: string;

  constructor(private readonly card: HTMLElement) {}

  show(job: Job): void {
    if (job.status === 'running') this.record(job);
    this.chart();
    // The next poll tries again, and reports a server that is gone.
    if (part<HTMLDetailsElement>('details', this.card).open) this.map(job).catch(() => undefined);
  }

  private record({ capacity: { throttled }, itemsPerSecond: rate }: Job): void {
    const at = Date.now();
    const last = this.history.at(-1);
    if (last && at - last.at < POLL_MS / 2) return;
    const throttles = last ? (1000 * (throttled - last.throttled)) / (at - last.at) : 0;
    this.history.push({ at, throttled, rate, throttles });
    this.history.splice(0, this.history.length - CHART_POINTS);
  }

  private chart(): void {
    const { history, card } = this;
    const top = Math.max(1, ...history.flatMap(({ rate, throttles }) => [rate, throttles]));
    for (const line of ['rate', 'throttles'] as const) {
      const points = history.map(
        (point, index) =>
          `${(600 * index) / Math.max(1, history.length - 1)},${100 - (100 * point[line]) / top}`,
      );
      part(`polyline.${line}`, card).setAttribute('points', points.join(' '));
    }
    const scale =
      history.length > 1
        ? `0 to ${number(top)} a second, over ${number((history.at(-1)!.at - history[0]!.at) / 1000)} s`
        : 'Drawn while this page watches the job run.';
    part('svg', card).toggleAttribute('hidden', history.length < 2);
    part('svg', card).ariaLabel = scale;
    fill(part('.scale', card), scale);
  }

  private async map({ id, status, segments: { done, total } }: Job): Promise<void> {
    const state = `${status} ${done}`;
    if (status !== 'running' && this.mapped === state) return;
    const { segments } = await call<{ segments: SegmentView[] }>(`/jobs/${id}/segments`);
    const map = part('.segments', this.card);
    map.style.setProperty('--cell', segments.length > 256 ? '6px' : '16px');
    map.ariaLabel = `${done} of ${total} segments done`;
    fill(
      map,
      ...segments.map(({ segment, status, scanned }) =>
        element('i', {
          className: status,
          title: `Segment ${segment}: ${status}, ${number(scanned)} scanned`,
        }),
      ),
    );
    this.mapped = state;
  }
}
