/** The cards, kept in step with the server. */
import { messageOf } from '../lib/job/errors';
import type { Job, JobList } from '../lib/job/job';
import type { AnyRequest } from '../lib/job/request';
import { call } from './api';
import { Card } from './card';
import { fill, part } from './dom';

const TIMEOUT_MS = 15_000;

const cards = new Map<string, Card>();
/** Jobs that were started here. A stack lists its jobs from an index, which shows them a moment later. */
const unlisted = new Map<string, Job>();
let statuses = new Map<string, string>();
let pages = 1;
/** Refreshes are numbered, so that a slow answer never replaces a newer one. */
let lastAsked = 0;
let lastShown = 0;

/** It sends "change" when a job that writes has ended, and when the server is back. */
export const tableChanges = new EventTarget();

export function showOlder(): Promise<void> {
  pages++;
  return refreshJobs();
}

export async function showStarted(job: Job, { focus = true } = {}): Promise<void> {
  unlisted.set(job.id, job);
  const before = document.activeElement;
  await refreshJobs();
  const movedOn = document.activeElement !== before && document.activeElement?.matches('input, select');
  if (focus && !movedOn) cards.get(job.id)?.node.focus();
}

export async function refreshJobs(): Promise<void> {
  lastAsked++;
  const turn = lastAsked;
  const notice = part('#notice');
  try {
    const listing = await load();
    if (turn < lastShown) return;
    lastShown = turn;
    if (notice.textContent) tableChanges.dispatchEvent(new Event('change'));
    fill(notice);
    show(listing);
  } catch (error) {
    if (turn > lastShown) fill(notice, `${messageOf(error)} What is shown may be out of date. Trying again…`);
  }
}

async function load(): Promise<JobList> {
  const jobs: Job[] = [];
  let next: string | undefined;
  for (let page = 0; page < pages && (page === 0 || next); page++) {
    const path = next ? `/jobs?next=${encodeURIComponent(next)}` : '/jobs';
    const answer = await call<JobList>(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    jobs.push(...answer.jobs);
    next = answer.next;
  }
  return { jobs, next };
}

function show({ jobs: listed, next }: JobList): void {
  for (const { id } of listed) unlisted.delete(id);
  const jobs = [...unlisted.values(), ...listed];
  for (const [id, { node }] of cards) {
    if (jobs.some((job) => job.id === id)) continue;
    node.remove();
    cards.delete(id);
  }
  const list = part('#jobs');
  for (const [index, job] of jobs.entries()) {
    const card = cards.get(job.id) ?? new Card({ refresh: refreshJobs, started: showStarted });
    cards.set(job.id, card);
    // Moving a card that is already in place would take the keyboard's focus from it.
    if (list.children[index] !== card.node) list.insertBefore(card.node, list.children[index] ?? null);
    card.show(
      job,
      jobs.find(({ request }) => request.operation === 'undo' && request.job === job.id && !request.dryRun),
    );
  }
  if (jobs.some(hasJustWritten)) tableChanges.dispatchEvent(new Event('change'));
  statuses = new Map(jobs.map(({ id, status }) => [id, status]));
  part('#empty').hidden = jobs.length > 0;
  part('#older').hidden = !next;
}

function hasJustWritten({ id, status, request, counts }: Job): boolean {
  const { dryRun }: AnyRequest = request;
  return (
    status !== 'running' && status !== statuses.get(id) && !dryRun && counts.written + counts.deleted > 0
  );
}
