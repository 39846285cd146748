import { DYNABULK, demand, withLab } from '../lab.mjs';
import { row, times } from '../report.mjs';

export default async function scale() {
  const clear = (items) =>
    withLab(async (lab) => {
      const table = await lab.table(items);
      await lab.limit(table, { latency: 10 });
      const run = await lab.time([...DYNABULK, 'clear', table, '--yes']);
      demand((await lab.count(table)) === 0, 'the table is empty');
      return run;
    });
  const [small, large] = [await clear(100_000), await clear(1_000_000)];
  const [time, memory] = [large.seconds / small.seconds, large.megabytes / small.megabytes];
  row('100,000 → 1,000,000 items: time', times(time), '≤ 11×', time <= 11);
  row(
    '100,000 → 1,000,000 items: peak memory',
    `${times(memory)}, ${Math.round(large.megabytes)} MB`,
    '≤ 1.3×, under 256 MB',
    memory <= 1.3 && large.megabytes < 256,
  );
}
