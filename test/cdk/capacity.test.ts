import { WORKING } from '../../lib/aws/retry/retry';
import { DynamoDbStore } from '../../lib/store/dynamodb-store';
import { updateJob } from '../../lib/store/job-store';
import { deploy } from '../support/deployment';
import { numbered, useWorld } from '../support/world';

const world = useWorld();

test('on Lambda, a job gets more workers when its table grows, and counts each item once', async () => {
  const stack = await deploy(world.upstreams, { tables: ['table-*'] });
  try {
    const table = await world.table({ items: numbered(600) });
    const store = new DynamoDbStore(
      world.client,
      stack.stack.resources('AWS::DynamoDB::Table')[0].name,
      1,
      WORKING,
    );
    const rounds = new Set();
    stack.intercept = async ({ action, input }, forward) => {
      const ScalableDimension = 'dynamodb:table:WriteCapacityUnits';
      if (action === 'DescribeScalableTargets')
        return { json: { ScalableTargets: [{ ResourceId: `table/${table}`, ScalableDimension }] } };
      if (action === 'DescribeScalingPolicies') return { json: {} };
      if (action !== 'DescribeTable' || input.TableName !== table) return undefined;
      const ProvisionedThroughput = { ReadCapacityUnits: 9000, WriteCapacityUnits: rounds.size ? 1000 : 4 };
      const { Table } = (await forward()).json;
      return { json: { Table: { ...Table, BillingModeSummary: undefined, ProvisionedThroughput } } };
    };
    stack.aroundInvoke = async (handler, event, call) => {
      if (handler !== 'work') return call();
      // Brings the first look at the table forward.
      if (rounds.size === 0)
        await updateJob(store, event.jobId, (job) => ({
          ...job,
          run: { ...job.run, startedAt: Date.now() - 28_000 },
        }));
      rounds.add(event.wanted);
      return call();
    };
    const job = await stack.run({ operation: 'clear', table, segments: 4 });
    expect(job.error).toBeUndefined();
    expect(job).toMatchObject({ status: 'succeeded', counts: { scanned: 600, deleted: 600 } });
    expect([...rounds]).toEqual([1, 4]);
    expect(stack.proxy.callsOf('DescribeScalingPolicies')).toHaveLength(1);
    expect(stack.denied).toEqual([]);
  } finally {
    await stack.close();
  }
});
