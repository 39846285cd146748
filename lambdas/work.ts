import type { Context } from 'aws-lambda';
import { type SliceReport, work as workOn } from '../lib/engine/work';
import type { Task } from '../lib/engine/worker';
import type { Tally } from '../lib/job/record';
import { renewIfDue } from './renew';
import { lambdaRuntime } from './runtime';
import { logger, publish } from './telemetry';

/** Time kept back to finish the page under way, and failing that, to save the checkpoint. */
const RESERVE_MS = { soft: 45_000, hard: 15_000 };
const METRICS_INTERVAL_MS = 20_000;

export async function work(
  task: Task,
  context: Pick<Context, 'getRemainingTimeInMillis'>,
): Promise<SliceReport> {
  const remaining = context.getRemainingTimeInMillis();
  const end = Date.now() + remaining;
  const deadline = {
    soft: end - Math.min(RESERVE_MS.soft, remaining / 2),
    hard: end - Math.min(RESERVE_MS.hard, remaining / 8),
  };
  const metrics = progressMetrics();
  const renewing = renewIfDue(lambdaRuntime(), task, AbortSignal.timeout(Math.ceil(remaining / 2))).catch(
    (error: Error) => logger.warn('Renewal failed', { jobId: task.jobId, code: error.name }),
  );
  try {
    const report = await workOn(lambdaRuntime(), task, { deadline, onTotals: metrics.note });
    logger.info('Slice ended', { ...report });
    return report;
  } catch (error) {
    logger.warn('Slice stopped', { jobId: task.jobId, segment: task.segment, code: (error as Error).name });
    throw error;
  } finally {
    metrics.flush();
    await renewing;
  }
}

/** Publishes how the segment's totals grow, and its greatest lag, often enough for a graph by the minute. */
function progressMetrics(): { note: (totals: Tally, lagSeconds?: number) => void; flush: () => void } {
  let published: Tally | undefined;
  let latest: Tally | undefined;
  let worstLag: number | undefined;
  let publishedAt = Date.now();
  const flush = (): void => {
    const from = published;
    const to = latest;
    if (!from || !to) return;
    const grown = (figure: (totals: Tally) => number): number => figure(to) - figure(from);
    publish({
      ItemsScanned: grown(({ counts }) => counts.scanned),
      ItemsChanged: grown(({ counts }) => counts.written + counts.deleted),
      ReadUnits: grown(({ capacity }) => capacity.readUnits),
      WriteUnits: grown(({ capacity }) => capacity.writeUnits),
      Throttled: grown(({ capacity }) => capacity.throttled),
      ...(worstLag !== undefined && { LagSeconds: worstLag }),
    });
    published = to;
    publishedAt = Date.now();
    worstLag = undefined;
  };
  const note = ({ counts, capacity, costUsd }: Tally, lagSeconds?: number): void => {
    if (lagSeconds !== undefined) worstLag = Math.max(worstLag ?? 0, lagSeconds);
    latest = structuredClone({ counts, capacity, costUsd });
    published ??= latest;
    if (Date.now() - publishedAt >= METRICS_INTERVAL_MS) flush();
  };
  return { note, flush };
}
