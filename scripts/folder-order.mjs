// An ESLint rule: a folder of lib/ imports only from itself and from the folders before it.
import { existsSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** docs/architecture.md says what each holds. A folder stands after those inside it. */
export const FOLDERS = [
  'job',
  'items',
  'words',
  'expressions/terms',
  'expressions/syntax',
  'expressions/evaluate',
  'expressions/lint',
  'aws/network',
  'aws/retry',
  'aws/credentials',
  'dynamodb/transport',
  'dynamodb/pacing',
  'dynamodb/tables',
  'dynamodb/calls',
  'dynamodb/definition',
  'files/storage',
  'files/formats/contract',
  'files/text',
  'files/formats/json',
  'files/formats/csv',
  'files/formats',
  'files/input',
  'store',
  'flow',
  'flow/staging',
  'read',
  'transform',
  'write/changes',
  'write/journal',
  'write/collisions',
  'write/preview',
  'write/sinks',
  'write/marker',
  'write/new-table',
  'compare',
  'checks',
  'operations/clear',
  'operations/copy/live',
  'operations/copy',
  'operations/count',
  'operations/export',
  'operations/import',
  'operations/move',
  'operations/update',
  'operations/undo',
  'operations',
  'engine',
  'service',
  'runners',
  'api',
  'library',
  'cli/session',
  'cli/sample',
  'cli/pipes',
  'cli/terminal',
  'cli/arguments',
  'cli/commands',
  'cli',
  'cdk',
];

const LIB = fileURLToPath(new URL('../lib', import.meta.url));
const CDK_PACKAGES = /^(aws-cdk-lib|constructs)(\/|$)/;

const nameOf = (folder) => relative(LIB, folder).replaceAll(sep, '/');

/** Why `file` may not import `specifier`, if it may not. */
export function importProblem(file, specifier) {
  const own = nameOf(dirname(file));
  if (!FOLDERS.includes(own)) return `lib/${own} has no place in scripts/folder-order.mjs.`;
  if (CDK_PACKAGES.test(specifier) && own !== 'cdk') return 'Only lib/cdk may import the CDK.';
  if (!specifier.startsWith('.')) return undefined;

  const path = resolve(dirname(file), specifier);
  const other = nameOf(existsSync(`${path}.ts`) ? dirname(path) : path);
  if (FOLDERS.indexOf(other) <= FOLDERS.indexOf(own)) return undefined;
  return `lib/${own} may not import from lib/${other}, which comes after it.`;
}

export const folderOrder = {
  create(context) {
    function check({ source }) {
      const message = typeof source?.value === 'string' && importProblem(context.filename, source.value);
      if (message) context.report({ node: source, message });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
