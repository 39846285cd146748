import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The rule is an ES module, which Jest's own loader would not take. */
function ask(expression) {
  const program = `import { FOLDERS, importProblem } from './scripts/folder-order.mjs';
    console.log(JSON.stringify(${expression} ?? null));`;
  return JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' }),
  );
}
const problemOf = (file, specifier) => ask(`importProblem(...${JSON.stringify([resolve(file), specifier])})`);

test.each([
  ['lib/engine/work.ts', '../job/errors', null],
  ['lib/engine/work.ts', '../operations', null],
  ['lib/job/job.ts', '../engine/work', 'lib/job may not import from lib/engine, which comes after it.'],
  [
    'lib/operations/undo/undo.ts',
    '..',
    'lib/operations/undo may not import from lib/operations, which comes after it.',
  ],
  ['lib/engine/work.ts', 'aws-cdk-lib/aws-iam', 'Only lib/cdk may import the CDK.'],
  ['lib/drawer/things.ts', 'zod', 'lib/drawer has no place in scripts/folder-order.mjs.'],
])('%s importing %s', (file, specifier, problem) => {
  expect(problemOf(file, specifier)).toBe(problem);
});

test('the architecture lists the folders in the order that the lint holds them to', () => {
  const page = readFileSync('docs/architecture.md', 'utf8');
  const listed = [...page.matchAll(/^\| `lib\/([\w/-]+)\/` /gm)].map(([, folder]) => folder);
  expect(listed).toEqual(ask('FOLDERS'));
});
