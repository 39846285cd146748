import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';

/** Starts a program. `ended` resolves with its exit status and output. */
export function launch(command, args, { input = '', env = {}, cwd = undefined } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, cwd });
  const run = { child, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'])
    child[stream].setEncoding('utf8').on('data', (text) => (run[stream] += text));
  child.stdin.on('error', () => {}).end(input);
  run.ended = once(child, 'close').then(([status]) => ({ status, stdout: run.stdout, stderr: run.stderr }));
  return run;
}

export async function succeed(command, args, options) {
  const { status, stdout, stderr } = await launch(command, args, options).ended;
  if (status !== 0)
    throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${stdout}\n${stderr}`);
  return stdout;
}

export const startCli = (args, options) =>
  launch(process.execPath, [resolve('dist/bin/dynabulk.js'), ...args], options);

export const cli = (args, options) => startCli(args, options).ended;

export async function cliJson(args, options) {
  const { status, stdout } = await cli([...args, '--json'], options);
  return { status, json: JSON.parse(stdout) };
}
