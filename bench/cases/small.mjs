import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { DYNABULK, demand, withLab } from '../lab.mjs';
import { row } from '../report.mjs';

const ROUNDS = 7;

export default function small() {
  return withLab(async (lab) => {
    const { clearTable } = await import('../../dist/lib/index.js');
    const client = new DynamoDBClient({ endpoint: lab.endpoint });
    const median = async (clear) => {
      const results = [];
      while (results.length < ROUNDS) {
        const table = await lab.table(100);
        await lab.limit(table, { latency: 10 });
        const startedAt = performance.now();
        await clear(table);
        results.push(performance.now() - startedAt);
        demand((await lab.count(table)) === 0, 'the table is empty');
      }
      return Math.round(results.sort((a, b) => a - b)[ROUNDS >> 1]);
    };
    const cli = await median((table) => lab.time([...DYNABULK, 'clear', table, '--yes']));
    const library = await median((table) => clearTable(client, table));
    client.destroy();
    row('100 items, from the CLI', `${cli} ms`, '≤ 1 s', cli <= 1000);
    row('100 items, in a running process', `${library} ms`, '≤ 150 ms', library <= 150);
  });
}
