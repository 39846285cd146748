import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DYNABULK, demand, efficiency, withLab } from '../lab.mjs';
import { limitRow, row } from '../report.mjs';
import { ITEMS, STANDARD } from './limit.mjs';

const LARGE_ROWS = 500_000;

async function importRows(lab, count, model, rowOf) {
  const file = join(lab.folder, 'rows.jsonl');
  await pipeline(function* () {
    for (let n = 0; n < count; n++) yield `${JSON.stringify(rowOf(n))}\n`;
  }, createWriteStream(file));
  const table = await lab.table();
  await lab.limit(table, model);
  const run = await lab.time([...DYNABULK, 'import', table, file]);
  demand((await lab.count(table)) === count, 'every row arrived');
  return { table, run };
}

export async function imports() {
  const padded = (n) => String(n).padStart(6, '0');
  const files = {
    'a key for each row': (n) => ({ pk: `item#${n}`, sk: 'v', n, text: 'x'.repeat(100) }),
    'sorted by key, 10 rows to a partition key': (n) => ({
      pk: `item#${padded(Math.floor(n / 10))}`,
      sk: padded(n),
      n,
      text: 'x'.repeat(100),
    }),
  };
  for (const [name, rowOf] of Object.entries(files)) {
    await withLab(async (lab) => {
      const { table, run } = await importRows(lab, ITEMS, STANDARD, rowOf);
      limitRow(`import, ${name}`, await efficiency(lab, table, STANDARD, ITEMS, run), 0.85, 1);
    });
  }
}

export function largeImport() {
  return withLab(async (lab) => {
    const { run } = await importRows(lab, LARGE_ROWS, { latency: 10 }, (n) => ({
      pk: `item#${n}`,
      sk: 'v',
      n,
      text: String(n).repeat(2000).slice(0, 1960),
    }));
    row(
      'import of a 1 GB file: peak memory',
      `${Math.round(run.megabytes)} MB`,
      'under 256 MB',
      run.megabytes < 256,
    );
  });
}
