import { type Command, Option } from 'commander';
import { parseListQuery } from '../../api/routes';
import { findRequestSchema } from '../../job/look';
import { parseCutover, parseFind, parseLimits, parseRequest } from '../../job/parse-request';
import { type JobRequest, cutoverSchema, limitsSchema, requestSchemas } from '../../job/request';
import { watchJob } from '../../service/watch';
import { addFieldFlags, addPlaceFlags, fieldsIn, tableArgument } from '../arguments/flags';
import { readRequest } from '../arguments/request-file';
import { claimOutput } from '../pipes/pipes';
import { withSession } from '../session/session';
import { withFlags } from '../terminal/flag-names';
import { jobText, jobsTable } from '../terminal/format';
import { progressDisplay } from '../terminal/progress';
import { cutOver } from './cutover';
import { allTables, findAll, foundSummary, itemsText, note, searchText, tablesText } from './look';
import {
  type RunOptions,
  exitStatusOf,
  interruptible,
  print,
  refuseNoWait,
  report,
  runJobs,
  runRequests,
  watch,
} from './run-jobs';
import type { ServeOptions } from './serve';
import { fullId } from './short-id';
import { expandPatterns, isPattern } from './table-patterns';

const DEFAULT_PORT = 8317;
const STOP_POLL_MS = 250;

type Options = RunOptions & Record<string, unknown>;

/** Sets a command's action. It returns the exit status. */
function onRun(command: Command, action: (args: string[], options: Options) => Promise<number>): void {
  command.action(async () => {
    process.exitCode = await action(command.args, command.optsWithGlobals());
  });
}

function addRunFlags(command: Command): Command {
  return command
    .option('--idempotency-key <text>', 'the same key gives the same job')
    .option('--no-wait', 'with --stack or --api: print the id, and leave the job running');
}

export function addLookCommands(program: Command): void {
  const width = (): number | undefined => (process.stdout.isTTY && process.stdout.columns) || undefined;
  onRun(program.command('tables').description('List tables, with their keys and indexes'), (_, options) =>
    withSession(options, async ({ jobs }) => {
      const list = await allTables(jobs);
      print(options, list, tablesText(list, width()));
      note(...(list.warnings ?? []));
      return 0;
    }),
  );

  const fields = findRequestSchema.omit({ next: true });
  const find = program
    .command('find')
    .description('Show the first items that match')
    .argument('<table>', 'a name or an ARN');
  addFieldFlags(find, fields);
  addPlaceFlags(find, []);
  onRun(find, ([table], options) => {
    const request = parseFind({ table: tableArgument(table!, options), ...fieldsIn(options, fields) });
    return withSession(options, async ({ jobs }) => {
      const { next, ...found } = await findAll(jobs, request, (part) =>
        note(`${searchText(part)} Reading on…`),
      );
      if (options.json) print(options, found, '');
      else if (found.items.length > 0) print(options, found, itemsText(found, width()));
      note(
        ...(found.warnings ?? []).map((warning) => withFlags(warning)),
        ...(options.json ? [] : [foundSummary(found)]),
      );
      return 0;
    });
  });
}

export function addOperationCommands(program: Command): void {
  for (const [operation, schema] of Object.entries(requestSchemas)) {
    const second = ['target', 'file'].find((name) => name in schema.shape);
    const takesMany = operation === 'clear';
    const command = program.command(operation).description(schema.description ?? '');
    if ('job' in schema.shape) command.argument('<id>', 'the job to undo');
    else
      command.argument(
        takesMany ? '<table...>' : '<table>',
        takesMany ? "a name, an ARN, or a pattern such as 'test-*'" : 'a name or an ARN',
      );
    if (second)
      command.argument(
        `<${second}>`,
        second === 'file'
          ? 'a path, s3://bucket/key, or - for a pipe; a folder ends in /'
          : 'a name or an ARN',
      );
    addFieldFlags(command, schema);
    if ('table' in schema.shape) addPlaceFlags(command, second === 'target' ? ['source', 'target'] : []);

    onRun(addRunFlags(command), async (args, options) => {
      if (operation === 'export') await claimOutput(args[1]!);
      const positional = (first: string): object => {
        if ('job' in schema.shape) return { job: first };
        if (second === 'target')
          return {
            table: tableArgument(first, options, 'source'),
            target: tableArgument(args[1]!, options, 'target'),
          };
        return { table: tableArgument(first, options), ...(second && { file: args[1] }) };
      };
      const requestFor = (first: string): JobRequest =>
        parseRequest({ operation, ...positional(first), ...fieldsIn(options, schema) });
      if ('job' in schema.shape)
        return withSession(options, async (session) =>
          runJobs(session, [requestFor(await fullId(session.jobs, args[0]!))], options),
        );
      if (takesMany && args.some(isPattern))
        return withSession(options, async (session) => {
          const tables = await expandPatterns(session.jobs, args, options);
          return runJobs(session, tables.map(requestFor), { ...options, byPattern: true });
        });
      return runRequests((takesMany ? args : args.slice(0, 1)).map(requestFor), options);
    });
  }

  const run = program
    .command('run')
    .description('Run a request given as JSON')
    .argument('<file>', 'a file, or - for standard input');
  onRun(addRunFlags(run), async ([file], options) => {
    const request = await readRequest(file!);
    return runRequests([request], options);
  });
}

export function addJobCommands(program: Command): void {
  const list = program
    .command('jobs')
    .description('List jobs, newest first')
    .option('--status <status>', 'running, succeeded, failed or cancelled')
    .option('--table <name>', 'only the jobs that read or wrote this table')
    .option('--limit <number>', 'how many to list')
    .option('--next <token>', 'go on from an earlier list');
  onRun(list, (_, options) =>
    withSession(options, async ({ jobs }) => {
      const page = await jobs.list(parseListQuery(new URLSearchParams(list.opts())));
      const lines = [jobsTable(page.jobs), ...(page.next ? [`More: --next ${page.next}`] : [])];
      print(options, page, page.jobs.length > 0 ? lines.join('\n') : 'No jobs.');
      note(...(page.warnings ?? []));
      return 0;
    }),
  );

  const status = program
    .command('status')
    .description('Show a job')
    .argument('<id>')
    .option('--wait', 'follow it, and exit with its outcome');
  onRun(status, ([id], options) =>
    withSession(options, async ({ jobs }) => {
      let job = await jobs.get(await fullId(jobs, id!));
      if (options.wait)
        job = await watchJob(jobs, job, { intervalMs: 1000, onProgress: progressDisplay(options) });
      print(options, job, jobText(job));
      return options.wait ? exitStatusOf(job) : 0;
    }),
  );

  const cancel = program
    .command('cancel')
    .description('Cancel a running job, and wait until its writes have stopped')
    .argument('<id>');
  onRun(cancel, ([id], options) =>
    withSession(options, async ({ jobs }) => {
      report(
        await watchJob(jobs, await jobs.cancel(await fullId(jobs, id!)), { intervalMs: STOP_POLL_MS }),
        options,
      );
      return 0;
    }),
  );

  const resume = program
    .command('resume')
    .description('Go on with a failed or cancelled job, from its checkpoints')
    .argument('<id>');
  addFieldFlags(resume, limitsSchema);
  onRun(resume.option('--no-wait', 'with --stack or --api: leave the job running'), ([id], options) =>
    withSession(options, async (session) => {
      refuseNoWait(session, options);
      const limits = parseLimits(fieldsIn(options, limitsSchema));
      const whole = await fullId(session.jobs, id!);
      const job = await interruptible(async (signal) =>
        watch(session, await session.jobs.resume(whole, limits, signal), options, signal),
      );
      report(job, options);
      return exitStatusOf(job);
    }),
  );

  const cutover = program
    .command('cutover')
    .description('End a live migration, once the application has stopped writing')
    .argument('<id>');
  addFieldFlags(cutover, cutoverSchema);
  onRun(cutover, ([id], options) =>
    withSession(options, async ({ jobs }) =>
      cutOver(jobs, await fullId(jobs, id!), parseCutover(fieldsIn(options, cutoverSchema)), options),
    ),
  );
}

/** These load the embedded DynamoDB, so they are imported only when they run. */
export function addServerCommands(program: Command): void {
  const serve = program
    .command('serve')
    .description('Serve the HTTP API and a page that runs and shows jobs, on 127.0.0.1')
    .addOption(
      new Option('--port <number>', 'the port; 0 picks a free one').argParser(Number).default(DEFAULT_PORT),
    )
    .option(
      '--aws',
      'work on your AWS account. Without this, --endpoint-url or --stack, it works on an embedded sample',
    )
    .option('--module <name=file...>', 'register transform modules');
  onRun(serve, async (_, options) => (await import('./serve')).serve(options as Options & ServeOptions));

  onRun(
    program.command('demo').description('Copy and clear a sample table in an embedded DynamoDB'),
    async () => (await import('./demo')).demo(),
  );
}
