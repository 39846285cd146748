import { type DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { startServer } from '../../api/local-server';
import { canonical } from '../../items/item';
import { JobError } from '../../job/errors';
import { type Job, JobEndedError } from '../../job/job';
import type { JobRequest } from '../../job/request';
import { localUser } from '../../runners/local-engine';
import { watchJob } from '../../service/watch';
import { withEmbedded } from '../sample/embedded';
import { SAMPLE_TABLES } from '../sample/sample';
import { jobText, number } from '../terminal/format';
import { progressDisplay } from '../terminal/progress';

const NEXT_STEPS = `
To do the same to your own tables, with your usual AWS credentials:

  npx dynabulk copy my-table my-table-copy --create-target --verify
  npx dynabulk clear my-table --dry-run
  npx dynabulk clear my-table

To explore the sample in a browser:  npx dynabulk serve
To deploy the service:               npx cdk deploy -c tables='my-table*'`;

const say = (text: string): boolean => process.stdout.write(`${text}\n`);

/** Copies and clears the sample through the HTTP API, and checks both by reading the tables. */
export function demo(): Promise<number> {
  const { full: table, empty: target } = SAMPLE_TABLES;
  say('Starting an embedded DynamoDB, and loading a sample shop…');
  return withEmbedded(async ({ engine, client, items }) => {
    const server = await startServer(engine.jobs, 0, localUser());
    const post = async (request: JobRequest): Promise<void> => {
      const body = JSON.stringify(request);
      say(`\nPOST ${server.url}/jobs ${body}`);
      const response = await fetch(`${server.url}/jobs`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
      });
      if (!response.ok)
        throw new JobError('InternalError', `The request was refused: ${await response.text()}`);
      const job = await watchJob(engine.jobs, (await response.json()) as Job, {
        intervalMs: 200,
        onProgress: progressDisplay({}, 1000),
      });
      if (job.status !== 'succeeded') throw new JobEndedError(job);
      say(jobText(job));
    };
    const check = (holds: boolean, claim: string): void => {
      if (!holds) throw new JobError('VerificationFailed', `It is not true that ${claim}.`);
      say(`Checked by reading the tables: ${claim}.`);
    };

    try {
      const before = await contents(client, table);
      say(`Table "${table}" holds ${number(before.length)} items.`);
      await post({ operation: 'copy', table, target });
      check(
        before.length === items && (await contents(client, target)).join() === before.join(),
        `"${target}" holds the same ${number(items)} items`,
      );
      await post({ operation: 'clear', table });
      check((await contents(client, table)).length === 0, `"${table}" is empty`);
      say(NEXT_STEPS);
      return 0;
    } finally {
      await server.close();
    }
  });
}

/** By the SDK's own scan, so that the check does not rest on the engine. */
async function contents(client: DynamoDBClient, TableName: string): Promise<string[]> {
  const items: string[] = [];
  for await (const { Items = [] } of paginateScan({ client }, { TableName }))
    items.push(...Items.map((M) => canonical({ M })));
  return items.sort();
}
