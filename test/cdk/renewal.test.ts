import { UpdateItemCommand } from '@aws-sdk/client-dynamodb';
import { WORKING } from '../../lib/aws/retry/retry';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { DynamoDbStore } from '../../lib/store/dynamodb-store';
import { deploy } from '../support/deployment';
import { numbered, useWorld } from '../support/world';

const world = useWorld({ s3: true });
const DAY_MS = 86_400_000;

test('a job that outlasts half of the retention renews its checkpoints and its journal', async () => {
  const table = await world.table({ items: numbered(40) });
  const stack = await deploy(world.upstreams, { tables: [table] });
  const clients = new Clients();
  const store = new DynamoDbStore(clients.for({ name: stack.jobTable }), stack.jobTable, 30, WORKING);
  const checkpoints = async () =>
    (await world.items(stack.jobTable)).filter(({ sk }) => sk.S.startsWith('segment#1#'));
  const longAgo = new Date(Date.now() - 29 * DAY_MS).toISOString();

  // Once the first pass has ended, all that the job has stored is made 29 days old.
  stack.aroundInvoke = async (handler, event, call) => {
    if (handler !== 'work' || event.passNumber !== 2) return call();
    const job = await store.getJob(event.jobId);
    await store.saveJob({ ...job, createdAt: longAgo, revision: job.revision + 1 });
    for (const { pk, sk } of await checkpoints()) {
      const tomorrow = { N: String(Math.round((Date.now() + DAY_MS) / 1000)) };
      const input = {
        UpdateExpression: 'SET expiresAt = :at',
        ExpressionAttributeValues: { ':at': tomorrow },
      };
      await world.client.send(
        new UpdateItemCommand({ TableName: stack.jobTable, Key: { pk, sk }, ...input }),
      );
    }
    return call();
  };
  const copied = [];
  stack.intercept = async ({ service, url, headers }, forward) => {
    if (service !== 's3') return undefined;
    if (headers['x-amz-copy-source']) copied.push(headers['x-amz-copy-source']);
    if (!url.includes('list-type')) return undefined;
    const reply = await forward();
    return { ...reply, body: Buffer.from(String(reply.body).replace(/(?<=<LastModified>)[^<]+/g, longAgo)) };
  };

  try {
    const job = await stack.run({ operation: 'clear', table, undoable: true, verify: true });
    expect(job.status).toBe('succeeded');
    const daysLeft = (await checkpoints()).map(({ expiresAt }) =>
      Math.round((expiresAt.N * 1000 - Date.now()) / DAY_MS),
    );
    expect(new Set(daysLeft)).toEqual(new Set([30]));
    expect(copied).toContainEqual(expect.stringContaining(`/jobs/${job.id}/journal/`));
    expect([stack.denied, stack.log.filter((line) => line.includes('Renewal failed'))]).toEqual([[], []]);

    stack.aroundInvoke = undefined;
    await stack.run({ operation: 'undo', job: job.id });
    await world.expectItems(table, numbered(40));
  } finally {
    clients.destroy();
    await stack.close();
  }
});
