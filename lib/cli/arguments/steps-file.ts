import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { messageOf } from '../../job/errors';

/** Windows PowerShell's `>` writes UTF-16. The decoder drops a byte order mark. */
const ENCODINGS_BY_MARK: Record<string, string> = { fffe: 'utf-16le', feff: 'utf-16be' };

/** The steps in a JSON file, which holds a list of them or just one. The request's schema checks them. */
export function readStepsFile(file: string): unknown[] {
  const bytes = orRefuse('The file cannot be read', () => readFileSync(file));
  const decoder = new TextDecoder(ENCODINGS_BY_MARK[bytes.toString('hex', 0, 2)] ?? 'utf-8', { fatal: true });
  const text = orRefuse('Save the file as UTF-8', () => decoder.decode(bytes));
  const steps = [orRefuse('The file is not valid JSON', (): unknown => JSON.parse(text))].flat();
  if (steps.length === 0) throw new InvalidArgumentError('The file has no steps.');
  return steps.map((step) =>
    namesModuleFile(step) ? { ...step, module: resolve(dirname(file), step.module) } : step,
  );
}

/** A module with no dot or slash in it is a registered name. */
function namesModuleFile(step: unknown): step is { module: string } {
  const module = (step as { module?: unknown } | null)?.module;
  return typeof module === 'string' && /[./\\]/.test(module);
}

function orRefuse<Value>(problem: string, attempt: () => Value): Value {
  try {
    return attempt();
  } catch (error) {
    throw new InvalidArgumentError(`${problem}: ${messageOf(error)}.`);
  }
}
