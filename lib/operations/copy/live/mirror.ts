/** From a dirty key to the writes that make the target right for it. */
import { getBatches } from '../../../dynamodb/calls/batch-get';
import type { Context } from '../../../flow/context';
import type { Sink, Transform } from '../../../flow/pass';
import { type Item, keyId, keyOf, sameItem } from '../../../items/item';
import { Rejection } from '../../../job/errors';
import { migration } from '../../../transform/migration';
import { warnOfEditedModule } from '../../../transform/module-changes';
import { transformOptions } from '../../../transform/options';
import { keySteps } from '../../../transform/step-attributes';
import type { Change } from '../../../write/changes/change';
import { tableSink } from '../../../write/sinks/table';
import type { DirtyKey } from './changes';
import { orNothing, wantedItems } from './expected';
import type { LiveJob } from './state';

/** A put, or without `after` a delete. With `unlessRight`, the target is looked at first, and may be left alone. */
export type TargetWrite = Pick<Change, 'key' | 'after'> & { unlessRight?: boolean };

export function writesForKey({ state }: LiveJob): Transform<DirtyKey, TargetWrite | Rejection> {
  return async (slice) => {
    const { request, plan } = slice;
    const { keys } = plan.target!;
    const wanted = await wantedItems(slice);
    await warnOfEditedModule(
      slice,
      state.live.targetWasEmpty
        ? 'The cut-over will repair what the earlier version wrote. For more than a few items it needs "maxRepairs".'
        : 'If it gives other keys now, the items under the earlier keys stay in the target, and the cut-over will not notice.',
    );
    const steps = keySteps(request.transform ?? [], plan.table, plan.target!);
    const fromKey = await migration(slice, { ...transformOptions(slice), steps });

    /** What the target may hold of the item. A version that was rejected left nothing there. */
    const former = async ({ key, olds, current, audited }: DirtyKey): Promise<Item[]> => {
      if (audited) return current ? [] : [key];
      if (!state.live.hasOldImages) return fromKey(key).catch(orNothing);
      const items: Item[] = [];
      for (const old of olds) items.push(...(await wanted(old).catch(orNothing)));
      return items;
    };
    return async (dirty) => {
      const rejections: Rejection[] = [];
      const items = await wanted(dirty.current).catch((error: unknown) => {
        // An item that the audit finds rejected has been set aside before, or will be when its record comes.
        if (error instanceof Rejection && !dirty.audited) rejections.push(error);
        return orNothing(error);
      });
      const stale = new Map((await former(dirty)).map((item) => [keyId(item, keys), keyOf(item, keys)]));
      for (const item of items) stale.delete(keyId(item, keys));
      return [
        // Looking first costs less than a needless delete, and keeps the count true.
        ...[...stale.values()].map((key) => ({ key, unlessRight: true })),
        ...items.map((item) => ({ key: item, after: item, unlessRight: dirty.audited })),
        ...rejections,
      ];
    };
  };
}

/** Makes those writes, and reports the rejections among them. */
export function targetWrites(job: Context): Sink<TargetWrite | Rejection> {
  const { keys } = job.plan.target!;
  const sink = tableSink<TargetWrite>(job, {
    role: 'target',
    keyOf: ({ key }) => key,
    decide: ({ key, after }, before) => ({ key, before, after }),
    values: { from: 'elsewhere' },
    writes: { how: 'without reading', decide: ({ key, after }) => ({ key, after }), knowsBefore: false },
    sharedKeys: { policy: 'last wins', counted: 'never' },
    repeatable: false,
    mainFigure: 'wouldWrite',
  });
  return {
    changesTable: true,
    async open(slice) {
      const writer = sink.open(slice);
      return {
        ...writer,
        async write(values, report) {
          const all = values.flatMap((value, index) => {
            if (!(value instanceof Rejection)) return { ...value, index, id: keyId(value.key, keys) };
            report(index, value);
            return [];
          });
          const unsure = all.filter(({ unlessRight }) => unlessRight).map(({ key }) => key);
          const found = await getBatches(slice.channel('target', 'read'), keys, unsure, true);
          const put = new Set(all.filter(({ after }) => after).map(({ id }) => id));
          const needed = all.filter(({ id, index, after, unlessRight }) => {
            const held = found.get(id);
            // A delete is needless if the key is free, or if this page puts another item there.
            const isNeedless = after ? held && sameItem(held, after) : !held || put.has(id);
            const isRight = unlessRight && isNeedless;
            if (isRight) report(index, 'skipped');
            return !isRight;
          });
          await writer.write(needed, (at, outcome) => report(needed[at]!.index, outcome));
        },
      };
    },
  };
}
