import { writeFileSync } from 'node:fs';
import { STOPS, stopped } from '../support/mishaps';
import { numbered, useWorld } from '../support/world';

const world = useWorld();
const copyWith = async (module, items) => ({
  operation: 'copy',
  table: await world.table({ items }),
  target: await world.table(),
  transform: [{ module }],
  verify: true,
});

test.each([
  ['{}', true],
  ['[]', false],
  ['null', false],
])('a module whose body is %s leaves items out, with a warning: %s', async (body, warns) => {
  const module = world.file(`gives-${body.length}-${warns}.cjs`, `module.exports = () => ${body};`);
  const { counts, warnings = [] } = await world.run(await copyWith(module, numbered(2)));
  expect([counts.skipped, warnings.join().includes('add "return"')]).toEqual([2, warns]);
});

test.each([
  ['b', true],
  ['a', false],
])('a resume warns only if the module was edited: "a" to "%s"', async (version, warns) => {
  const setting = (S) => `module.exports = (item) => ({ ...item, version: { S: '${S}' } });`;
  const module = world.file(`to-${version}.cjs`, setting('a'));
  const request = { ...(await copyWith(module, numbered(3))), verify: false };
  const failed = await stopped(world, () => world.start(request), STOPS.failureWithLostReplies, 0);
  writeFileSync(module, setting(version));
  const { status, warnings = [] } = await world.resume(failed);
  expect([status, warnings.join().includes('has changed since')]).toEqual(['succeeded', warns]);
});
