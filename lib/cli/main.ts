import { Console } from 'node:console';
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError, Option } from 'commander';
import { problemOf } from '../api/problem';
import { JobError } from '../job/errors';
import { packageVersion } from '../package-files';
import { EXAMPLES } from './arguments/examples';
import { FLAGS_BY_FIELD, refuseFlagAsValue } from './arguments/flags';
import {
  addJobCommands,
  addLookCommands,
  addOperationCommands,
  addServerCommands,
} from './commands/commands';
import { EXIT, LostTrack, jsonText } from './commands/run-jobs';
import { claimOutput, piped, results } from './pipes/pipes';
import { Interrupted } from './session/session';
import { showFieldsAsFlags, withFlags } from './terminal/flag-names';
import { printable } from './terminal/format';

const EXIT_HELP =
  '\nExit status: 0 succeeded, 1 failed, 2 refused before anything ran, 3 diff found differences, 130 cancelled, 141 the reader of a pipe left.';

/** How long the process waits before it exits, for anything that a transform module left running, such as a log upload. */
const LEFTOVER_MS = 1000;

export function buildProgram(): Command {
  const program = new Command('dynabulk')
    .description('Bulk operations for DynamoDB')
    .version(packageVersion())
    .option('--region <region>', 'the AWS region')
    .option('--profile <name>', 'the AWS profile')
    .option('--endpoint-url <url>', 'another endpoint, such as a local DynamoDB')
    .option('--stack <name>', 'run on the service that this stack deployed')
    .addOption(new Option('--api <url>', 'run on the service at this URL').conflicts('stack'))
    .option('--json', 'print one JSON document')
    .option('-y, --yes', 'do not ask before removing or changing items')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: () => {} })
    .addHelpText('after', EXIT_HELP)
    .exitOverride();
  addLookCommands(program);
  addOperationCommands(program);
  addJobCommands(program);
  addServerCommands(program);
  for (const command of program.commands) {
    const lines = EXAMPLES[command.name()]!.map((example) =>
      `  dynabulk ${command.name()} ${example}`.trimEnd(),
    );
    command.addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
  }
  return program;
}

export async function main(args: string[]): Promise<void> {
  // The SDK's notice about Node 20 is for developers, and would garble the progress bar.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  // With memory to spare, V8 lets the heap grow to four times what is in use before it collects.
  setFlagsFromString('--heap-growing-percent=50');
  // A reader that leaves early, such as `head`, must not kill a running job.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  // What a transform module logs must not get into the result.
  globalThis.console = new Console(process.stderr);
  const program = buildProgram();
  program.hook('preAction', (_, command) => {
    refuseFlagAsValue(program, args);
    const speaksJson = program.opts<{ json?: boolean }>().json || command.name() === 'run';
    if (!speaksJson) showFieldsAsFlags(FLAGS_BY_FIELD, [command.args, command.opts()]);
  });
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (thrown) {
    if (thrown instanceof CommanderError && /help|version/i.test(thrown.code)) {
      process.exitCode = thrown.exitCode && EXIT.refused;
      return;
    }
    if (thrown instanceof CommanderError) await claimUnparsedOutput(program.args);
    const error =
      thrown instanceof CommanderError
        ? new JobError('InvalidRequest', thrown.message.replace(/^error: /, '').replace('\n', ' '))
        : thrown;
    const problem = problemOf(error);
    if (args.includes('--json')) results().write(`${jsonText(problem)}\n`);
    process.stderr.write(`dynabulk: ${printable(withFlags(problem.detail))}\n`);
    if (error instanceof Interrupted) process.exitCode = EXIT.cancelled;
    else if (error instanceof LostTrack || problem.code === 'InternalError') process.exitCode = EXIT.failed;
    else process.exitCode = EXIT.refused;
  } finally {
    piped.output?.close();
  }
}

/** A mistyped flag must not look like an empty table to the reader of an export. */
async function claimUnparsedOutput([command, ...words]: string[]): Promise<void> {
  if (command !== 'export') return;
  for (const [index, word] of words.entries()) if (words[index - 1] !== '--keys') await claimOutput(word);
}

/** Ends the process once its output is out, even if a transform module still holds a timer or a socket. */
export async function leave(): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    await new Promise((resolve) => stream.write('', resolve));
  await piped.output?.drained;
  setTimeout(() => process.exit(), LEFTOVER_MS).unref();
}
