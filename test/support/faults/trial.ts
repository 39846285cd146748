/* Takes one job through its schedule, and holds it to its model at every stop and at the end. */
import { readFileSync } from 'node:fs';
import { parseRequest } from '../../../lib/job/parse-request';
import { comparable } from '../world';
import { Model } from './model';

const MAX_RUNS = 25;
const REJECT_CODES = ['ItemRejected', 'TransformFailed', 'KeyMismatch', 'BadRows'];
const READERS = ['count', 'diff', 'export'];

function modelOf({ table, play }, jobId) {
  const model = new Model(table);
  play(model, jobId);
  return model;
}

/** Returns the job and its model. With `abandons`, the job is left at its first stop. */
export async function trial(stage, job, schedule, { abandons = false } = {}) {
  const { world, dice, run, log } = stage;
  const badItems = modelOf(job, 'id').rejects.length;
  let limits = badItems > 0 ? { maxRejected: dice.between(1, badItems) } : {};
  const raiseLimit = () =>
    (limits = { maxRejected: dice.between(Math.min(limits.maxRejected + 1, badItems), badItems) });
  log.push(job.request);
  world.proxy.intercept = schedule.intercept;

  const start = (jobs) =>
    jobs.start(parseRequest({ ...job.request, ...limits }), { startedBy: 'tester' }).catch((error) => {
      // Planning tries the first items, and may see already that the limit is too low.
      if (!REJECT_CODES.includes(error.code) || !(limits.maxRejected < badItems)) throw error;
      limits.maxRejected++;
      return start(jobs);
    });
  let begin = start;
  for (let runs = 0; runs < MAX_RUNS; runs++) {
    const { job: stopped, met } = await run(schedule, begin);
    const { id, status, error, counts, lowerBound } = stopped;
    const model = modelOf(job, id);
    const items = await world.items(job.table.name);
    const { strays, ...shown } = model.progress(items);
    log.push({ met: [...met], ...limits, status, error, counts, lowerBound, shown });
    const seen = {
      job: stopped,
      met,
      model,
      schedule,
      limits,
      shown,
      mayAlsoSkip: job.mayAlsoSkip ?? 0,
      mayAlsoScan: job.mayAlsoScan ?? 0,
    };

    expect({ strays }).toEqual({ strays: [] });
    checkLowerBound(seen);
    checkCounts(seen);
    checkRejects(seen);
    job.check?.(stopped, model, schedule);
    stage.onStop(seen);
    if (status === 'succeeded') {
      expect(comparable(items)).toEqual(comparable(model.items));
      if (job.result) expect(stopped.result).toMatchObject(job.result);
    } else checkCause(seen);
    if (status === 'succeeded' || abandons) return { job: stopped, model };

    if (REJECT_CODES.includes(error?.code)) raiseLimit();
    begin = (jobs) => jobs.resume(id, limits);
  }
  throw new Error(`The job has not ended after ${MAX_RUNS} runs.`);
}

/** A job stops only for a reason that the schedule or the data gave it. */
function checkCause({ job, met, model, schedule, limits }) {
  const causes = [];
  if (met.has('cancel')) causes.push('cancelled');
  if (met.has('denial') || met.has('outage')) causes.push('AccessDenied');
  if (met.has('kill')) causes.push('ProcessDied');
  // A pass that only reads rows gives up its unfinished page, and so the bad rows in it.
  const isFull = job.counts.rejected === limits.maxRejected || job.error?.code === 'BadRows';
  const atLimit = isFull && limits.maxRejected < model.rejects.length;
  // A reject may then have been held against the limit twice.
  if (atLimit || schedule.kills > 0 || schedule.jobTableLostReply)
    causes.push(...model.rejects.map(({ code = 'BadRows' }) => code));
  expect(causes).toContain(job.error?.code ?? job.status);
}

/** Whether a job that reads its input again must end with exact counts, whatever befell it. */
function recounts({ operation, ifExists, undoable }) {
  const overwrites = ['copy', 'import'].includes(operation) && ifExists !== 'skip' && !undoable;
  return overwrites || READERS.includes(operation);
}

function checkLowerBound({ job, schedule }) {
  const excused =
    job.status === 'succeeded'
      ? (schedule.kills > 0 || schedule.seemsWriteOnly) && !recounts(job.request)
      : schedule.kills > 0 || schedule.lookUpFailed || schedule.writeHung;
  if (!excused) expect({ lowerBound: job.lowerBound }).toEqual({});
  const warned = (job.warnings ?? []).some((warning) => /lower bound|too low/.test(warning));
  expect({ warned }).toEqual({ warned: Boolean(job.lowerBound) });
}

function checkCounts({
  job: { counts, status, lowerBound, request },
  model,
  shown,
  mayAlsoSkip,
  mayAlsoScan,
}) {
  const final = model.counts;
  const inOrder = (...names) => {
    const values = names.map(([, value]) => value);
    const sorted = values.every((value, index) => index === 0 || values[index - 1] <= value);
    if (!sorted)
      throw new Error(`Expected ${names.map(([name, value]) => `${name} (${value})`).join(' <= ')}`);
  };
  const count = (name) => [name, counts[name]];
  const most = (name, more = 0) => [`all ${name}`, final[name] + more];

  inOrder(count('matched'), count('scanned'), most('scanned', mayAlsoSkip + mayAlsoScan));
  inOrder(count('matched'), most('matched', mayAlsoSkip));
  if (request.operation === 'export') inOrder(count('written'), count('matched'));
  else if (lowerBound)
    for (const name of ['written', 'deleted']) inOrder(count(name), ['shown', shown[name]]);
  else expect(counts).toMatchObject(shown);
  if (lowerBound) return;

  inOrder(count('skipped'), most('skipped', mayAlsoSkip));
  if (status !== 'succeeded') return;
  const more = counts.skipped - final.skipped;
  inOrder(most('skipped'), count('skipped'));
  const metAgain = Math.max(0, Math.min(mayAlsoScan, counts.scanned - final.scanned - more));
  expect(counts).toEqual({
    ...final,
    scanned: final.scanned + more + metAgain,
    matched: final.matched + more,
    skipped: final.skipped + more,
  });
}

/** The file names each counted reject once, and at the end, all of them. Not even a kill may lose one. */
function checkRejects({ job: { counts, status, result = {} }, model, limits }) {
  const lines = result.rejectsFile ? readFileSync(result.rejectsFile, 'utf8').trimEnd().split('\n') : [];
  const names = (rejects) =>
    comparable(rejects.map(({ key, code, line }) => (key ? { key, code } : { line })));
  const listed = names(lines.filter(Boolean).map((line) => JSON.parse(line)));
  const expected = names(model.rejects);
  expect(listed).toEqual(status === 'succeeded' ? expected : expected.filter((one) => listed.includes(one)));
  expect({ rejected: counts.rejected }).toEqual({ rejected: listed.length });
  expect(names(result.rejects ?? [])).toEqual(listed);
  expect(counts.rejected).toBeLessThanOrEqual(limits.maxRejected ?? 0);
}
