/** Runs a request on tables of its own, and tells what came of it in a form that two runs can compare. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { comparable, uniqueName } from './world';

/** How long a request is held, to see whether another worker's comes meanwhile. */
const HOLD_MS = 400;

/**
 * `scene` has the items of `table`, `target` and `other`, whose names the request uses. `input` is a
 * file's `[name, content]`, and `output` a name; in the request they are `'input'` and `'output'`.
 */
export function useOutcomes(world) {
  async function prepare(request, scene) {
    const { keys, indexes, input, output = 'out.json', taken, earlier = {} } = scene;
    const used = Object.values(request);
    const tables = {};
    for (const role of ['table', 'target', 'other'].filter((one) => one === 'table' || used.includes(one)))
      tables[role] = await world.table({ keys, indexes, items: scene[role] });
    const places = {
      ...tables,
      missing: uniqueName(),
      input: input && world.file(...input),
      output: world.path(`${uniqueName('out')}-${output}`),
      elsewhere: world.path(`${uniqueName('out')}-${output}`),
      'other input': scene.otherInput && world.file(...scene.otherInput),
    };
    if (taken) writeFileSync(places.output, 'taken');
    for (const [name, job] of Object.entries(earlier))
      places[name] = (await world.attempt({ ...job, table: tables.table })).id;
    const placed = Object.entries(request).map(([field, value]) => [
      field,
      typeof value === 'string' && Object.hasOwn(places, value) ? places[value] : value,
    ]);
    return { tables, output: places.output, request: Object.fromEntries(placed) };
  }

  return async function outcomeOf(given, scene) {
    world.proxy.intercept = undefined;
    const { tables, output, request } = await prepare(given, scene);
    const overlap = scene.watched && overlapWatcher(scene.watched);
    world.proxy.calls.length = 0;
    world.proxy.intercept = overlap?.intercept ?? scene.intercept;

    const started = await world.start(request).catch((error) => ({ refusal: error }));
    const job = started.refusal ? {} : await world.ended(started);
    const { scanned, matched, written, deleted, skipped, rejected } = job.counts ?? {};
    return {
      refusal: started.refusal?.message,
      writes: world.writes().length,
      failure: (started.refusal ?? job.error)?.code,
      table: comparable(await world.items(tables.table)),
      target: tables.target && comparable(await world.items(tables.target)),
      file: existsSync(output) && readFileSync(output, 'utf8').split('\n').sort(),
      counts: { scanned, matched, written, deleted, skipped, rejected },
      result: Object.keys(JSON.parse(JSON.stringify(job.result ?? {}))).sort(),
      requests: [...new Set(world.proxy.calls.map(shapeOf))].sort(),
      overlap: overlap?.seen,
      canBeUndone:
        job.id &&
        (await world.engine.jobs.preview({ operation: 'undo', job: job.id }).then(
          () => true,
          () => false,
        )),
    };
  };
}

/** A request less its table's name and its items. */
function shapeOf({ action, input = {} }) {
  const [batch] = Object.values(input.RequestItems ?? {});
  const { ConsistentRead = batch?.ConsistentRead, TotalSegments, Limit } = input;
  return JSON.stringify({
    action,
    ConsistentRead,
    TotalSegments,
    Limit,
    size: (batch?.Keys ?? batch)?.length,
  });
}

/** Holds the first of the watched requests, and notes whether a second comes before it is answered. */
function overlapWatcher(isWatched) {
  let release;
  let isHolding = false;
  const watcher = {
    seen: false,
    async intercept(call) {
      if (!isWatched(call)) return;
      if (release) {
        watcher.seen ||= isHolding;
        return release();
      }
      isHolding = true;
      await new Promise((resolve) => setTimeout((release = resolve), HOLD_MS));
      isHolding = false;
    },
  };
  return watcher;
}
