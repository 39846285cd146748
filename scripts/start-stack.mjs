// Deploys the real stack to an emulator, and copies and clears a sample through it.
import './setup.mjs';
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { startMinistack } from './servers.mjs';

const [TABLE, TARGET, ITEMS] = ['shop', 'shop-copy', 1000];

console.log('Starting ministack, an emulator of AWS, on this machine. The first run installs it…');
const endpoint = await startMinistack();

// Only now are the packages installed, and the environment without a way to a real account.
const { DynamoDB, paginateScan } = await import('@aws-sdk/client-dynamodb');
const { SFN } = await import('@aws-sdk/client-sfn');
const { sampleItems, sampleTable } = await import('../dist/lib/cli/sample/sample.js');
const { canonical } = await import('../dist/lib/items/item.js');
const requestHandler = { httpsAgent: { ca: readFileSync(process.env.NODE_EXTRA_CA_CERTS) } };
const [client, sfn] = [DynamoDB, SFN].map((Client) => new Client({ endpoint, requestHandler }));

const folder = mkdtempSync(join(tmpdir(), 'dynabulk-stack-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

function fail(message) {
  console.error(message);
  process.exit(1);
}

/** It runs outside the project, so that nothing in the project's cdk.json is deployed. */
const node = (script, ...args) =>
  promisify(execFile)(process.execPath, [resolve(script), ...args], { cwd: folder }).then(
    ({ stdout }) => stdout,
    ({ message, stdout }) => fail(message + stdout),
  );
const cdk = (...args) => node('node_modules/aws-cdk/bin/cdk', ...args, '--no-notices');

async function contents(TableName) {
  const items = [];
  for await (const { Items } of paginateScan({ client }, { TableName, ConsistentRead: true }))
    items.push(...Items.map((M) => canonical({ M })));
  return items.sort();
}

function check(holds, claim) {
  if (!holds) fail(`It is not true that ${claim}.`);
  console.log(`Checked by reading the tables: ${claim}.`);
}

async function run(...args) {
  console.log(`\ndynabulk ${args.join(' ')} --stack dynabulk`);
  const job = JSON.parse(await node('dist/bin/dynabulk.js', ...args, '--stack=dynabulk', '--yes', '--json'));
  const executionArn = job.consoleUrl.slice(job.consoleUrl.indexOf('arn:'));
  // A job ends a moment before its execution.
  while ((await sfn.describeExecution({ executionArn })).status === 'RUNNING') await sleep(200);
  const { events } = await sfn.getExecutionHistory({ executionArn, maxResults: 1000 });
  const states = events.flatMap((event) => event.stateEnteredEventDetails?.name ?? []);
  console.log(`Job ${job.id} ${job.status}, in ${job.segments.total} segments.`);
  console.log(`The execution's states: ${states.join(' → ')}`);
}

console.log('Running cdk bootstrap and cdk deploy…');
await cdk('bootstrap', 'aws://000000000000/us-east-1');
await cdk(
  'deploy',
  `--app=node "${resolve('dist/bin/app.js')}"`,
  ...[`tables=${TABLE}*`, 'createTables=true'].flatMap((entry) => ['-c', entry]),
  '--require-approval=never',
  '--outputs-file=outputs.json',
);
console.log(
  `The API is at ${JSON.parse(readFileSync(join(folder, 'outputs.json'), 'utf8')).dynabulk.ApiUrl}`,
);

for (const name of [TABLE, TARGET]) await client.createTable(sampleTable(name));
const writes = [...sampleItems()].slice(0, ITEMS).map((Item) => ({ PutRequest: { Item } }));
while (writes.length > 0) await client.batchWriteItem({ RequestItems: { [TABLE]: writes.splice(0, 25) } });
const before = await contents(TABLE);

await run('copy', TABLE, TARGET, '--segments', '4');
check(
  before.length === ITEMS && (await contents(TARGET)).join() === before.join(),
  `"${TARGET}" holds the same ${ITEMS} items`,
);
await run('clear', TABLE, '--segments', '4');
check((await contents(TABLE)).length === 0, `"${TABLE}" is empty`);

if (process.stdin.isTTY) {
  // A script rather than exports, so that the user's shell keeps its own account, and no command gets it.
  const script = join(folder, 'dynabulk');
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const variables = Object.entries(process.env).filter(([name]) =>
    /^(AWS_|BOTO_|NODE_EXTRA_CA_CERTS)/.test(name),
  );
  const command = [
    ...variables.map(([name, value]) => `${name}=${value}`),
    process.execPath,
    resolve('dist/bin/dynabulk.js'),
  ];
  writeFileSync(script, `#!/bin/sh\nexec env -i ${command.map(quoted).join(' ')} "$@"\n`, { mode: 0o700 });
  console.log(`
The stack stays up until Ctrl-C. In another terminal, these reach only the emulator:

  ${script} jobs --stack dynabulk
  ${script} copy ${TARGET} ${TABLE} --verify --stack dynabulk
  ${script} serve --stack dynabulk
`);
  setInterval(() => {}, 60_000);
} else console.log('\nWith no terminal, the emulator ends now. In one, the stack stays up to be tried.\n');
console.log("To deploy to your own account:  npx cdk bootstrap && npx cdk deploy -c tables='my-table*'");
