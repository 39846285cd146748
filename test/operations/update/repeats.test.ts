/** Running something a second time, as a retry in a pipeline does, must not take effect twice. */
import { awsError } from '../../support/proxy';
import { numbered, useWorld } from '../../support/world';

const world = useWorld();

const denyWrites = (after = 0) =>
  (world.proxy.intercept = ({ action }) =>
    /^(Put|Update)Item/.test(action) && world.writes().length > after
      ? awsError('AccessDeniedException')
      : undefined);

async function copyRequest() {
  return {
    operation: 'copy',
    table: await world.table({ items: numbered(20) }),
    target: await world.table(),
  };
}

test('a second undo leaves alone what was written after the first', async () => {
  const copy = await copyRequest();
  const { id } = await world.run({ ...copy, undoable: true });
  const first = await world.run({ operation: 'undo', job: id });
  await world.run(copy);
  for (const again of [
    await world.run({ operation: 'undo', job: id }),
    await world.run({ operation: 'undo', job: id }),
  ]) {
    expect(again).toMatchObject({
      counts: { deleted: 0, skipped: 20 },
      warnings: [expect.stringContaining(first.id)],
    });
  }
  await world.expectItems(copy.target, numbered(20));
});

test('writes that were denied are not undone, and the advice is to resume', async () => {
  const copy = await copyRequest();
  denyWrites();
  const { id, error } = await world.attempt({ ...copy, undoable: true });
  expect(error.message).toMatch(/, and resume the job\.$/);
  world.proxy.intercept = undefined;
  await world.run(copy);
  expect((await world.run({ operation: 'undo', job: id })).counts.scanned).toBe(0);
  await world.expectItems(copy.target, numbered(20));
});

test('an update whose marker holds the id of an unfinished job is refused until that has finished', async () => {
  const table = await world.table({ items: numbered(40) });
  const update = { operation: 'update', table, update: 'ADD n 1', marker: 'by' };
  denyWrites(5);
  const first = await world.attempt(update);
  world.proxy.intercept = undefined;
  await world.expectRefusal(update, 'UnsafeUpdate', new RegExp(`Job ${first.id} .* Resume that job`));
  await world.resume(first);
  const { id } = await world.run(update);
  await world.expectItems(
    table,
    numbered(40, (n) => ({ n: { N: `${n + 2}` }, by: { S: id } })),
  );
});
