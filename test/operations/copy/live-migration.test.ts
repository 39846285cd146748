import { DynamoDB } from '@aws-sdk/client-dynamodb';
import { cli, startCli } from '../../support/cli';
import { numbered, uniqueName, until, useWorld } from '../../support/world';

const world = useWorld({ streams: true });

test('a table is copied and followed in one process, and cut over from another', async () => {
  const [TableName, target] = [await world.table({ items: numbered(30) }), uniqueName()];
  const application = new DynamoDB();
  const put = (pk) => application.putItem({ TableName, Item: { pk: { S: pk } } });
  const copy = startCli(['copy', TableName, target, '--create-target', '--follow', '--enable-stream']);
  try {
    const [, id] = await until(() => /dynabulk cutover (\w+)/.exec(copy.stderr));
    await application.deleteItem({ TableName, Key: { pk: { S: 'item#0' } } });
    for (const pk of ['item#1', 'new', 'newer']) await put(pk);
    await until(async () => (await world.items(target)).length === 31);

    let late;
    world.proxy.intercept = async ({ action }) => {
      if (action === 'Scan' && (await world.engine.jobs.get(id)).phase === 'sum target')
        await (late ??= put('late'));
    };
    expect(await cli(['cutover', id])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('was written to during the cut-over'),
      stderr: expect.stringContaining('The job is following again'),
    });
    expect(await cli(['cutover', id])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('32 items compared'),
    });
    expect((await copy.ended).status).toBe(0);
    await world.expectItems(target, await world.items(TableName));
    expect(
      (await application.describeTable({ TableName })).Table.StreamSpecification?.StreamEnabled,
    ).toBeFalsy();
  } finally {
    copy.child.kill('SIGKILL');
    application.destroy();
  }
});
