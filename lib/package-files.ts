import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** This file runs from `lib/` in the tests, and from a folder in `dist/` otherwise. */
const above = dirname(__dirname);
const root = basename(above) === 'dist' ? dirname(above) : above;

export function packageFile(...path: string[]): string {
  return join(root, ...path);
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string }).version;
}
