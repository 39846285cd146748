import { WORKING } from '../../lib/aws/retry/retry';
import { readDefinition } from '../../lib/dynamodb/definition/read';
import { Clients } from '../../lib/dynamodb/transport/clients';
import { useWorld } from '../support/world';

const world = useWorld();
const clients = new Clients();
afterAll(() => clients.destroy());

test("auto scaling is looked for in the region of the table's client, which a caller may have made", async () => {
  const address = { name: await world.table(), region: 'ap-south-1' };
  world.proxy.intercept = async ({ action, region }, forward) => {
    if (action === 'DescribeScalableTargets')
      return {
        json: { ScalableTargets: region === address.region ? [{ ServiceNamespace: 'dynamodb' }] : [] },
      };
    if (action !== 'DescribeTable') return { json: {}, headers: { 'x-amzn-requestid': 'id' } };
    return { json: { Table: { ...(await forward()).json.Table, BillingModeSummary: undefined } } };
  };
  const scaling = clients.configFor('APPLICATION_AUTO_SCALING', {
    region: 'us-east-1',
    endpoint: world.proxy.url,
  });

  const { unsupported } = await readDefinition(
    { client: clients.for(address), address, retry: WORKING },
    scaling,
  );

  expect(unsupported).toContain('auto scaling');
});

test('an empty reply is not taken for a setting that is off', async () => {
  const address = { name: await world.table() };
  const answers = {
    DescribeTimeToLive: { TimeToLiveDescription: { TimeToLiveStatus: 'ENABLED', AttributeName: 'ttl' } },
    ListTagsOfResource: { Tags: [{ Key: 'team', Value: 'shop' }] },
    GetResourcePolicy: { Policy: '{}' },
  };
  world.proxy.intercept = ({ action }) =>
    answers[action] && { json: world.proxy.callsOf(action).length === 1 ? {} : answers[action] };

  const { definition } = await readDefinition({ client: clients.for(address), address, retry: WORKING });

  expect(definition).toMatchObject({
    settings: { timeToLive: { attribute: 'ttl' } },
    shape: { Tags: [{ Key: 'team', Value: 'shop' }], ResourcePolicy: '{}' },
  });
});
