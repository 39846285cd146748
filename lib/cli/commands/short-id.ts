import { JobError, hasCode } from '../../job/errors';
import type { Job } from '../../job/job';
import type { Jobs } from '../../service/job-service';
import { title } from '../terminal/format';
import { note } from './look';

const MIN_PREFIX_LENGTH = 4;
/** An id this long is taken as it is. */
const FULL_ID_LENGTH = 16;
const PAGE_SIZE = 100;
const MAX_PAGES = 50;
const MAX_SHOWN = 10;

/** The id of the job that has this id, or else of the only job whose id starts with it. */
export async function fullId(jobs: Jobs, given: string): Promise<string> {
  if (given.length >= FULL_ID_LENGTH) return given;
  try {
    return (await jobs.get(given)).id;
  } catch (error) {
    if (!hasCode(error, 'JobNotFound')) throw error;
    if (given.length < MIN_PREFIX_LENGTH)
      throw new JobError(
        'JobNotFound',
        `There is no job "${given}". Give at least ${MIN_PREFIX_LENGTH} characters of its id.`,
      );
    const [first, ...others] = await startingWith(jobs, given);
    if (!first) throw error;
    if (others.length > 0) throw ambiguous(given, [first, ...others]);
    note(`"${given}" is job ${first.id}: ${title(first.request)}.`);
    return first.id;
  }
}

/** Only the whole list can show that a prefix is unique. */
async function startingWith(jobs: Jobs, prefix: string): Promise<Job[]> {
  const found: Job[] = [];
  let next: string | undefined;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await jobs.list({ limit: PAGE_SIZE, next });
    found.push(...page.jobs.filter(({ id }) => id.startsWith(prefix)));
    next = page.next;
    if (!next) return found;
  }
  throw new JobError(
    'InvalidRequest',
    `There are too many jobs to tell which one "${prefix}" means. Give the whole id, which "dynabulk jobs --json" shows.`,
  );
}

function ambiguous(prefix: string, jobs: Job[]): JobError {
  const lines = jobs
    .slice(0, MAX_SHOWN)
    .map(({ id, createdAt, status, request }) => `  ${id}  ${createdAt}  ${status}  ${title(request)}`);
  return new JobError(
    'InvalidRequest',
    [`The ids of ${jobs.length} jobs start with "${prefix}". Give more of the id:`, ...lines].join('\n'),
  );
}
