// Installs and builds whatever is missing or out of date, so that a fresh clone needs only Node.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const installed = modified('node_modules/.package-lock.json') > modified('package-lock.json') - 5000;
if (!installed) execSync('npm ci --include=dev', { stdio: 'inherit' });
execSync(`"${process.execPath}" scripts/build.mjs --if-stale`, { stdio: 'inherit' });
