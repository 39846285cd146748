// npm run bench [-- case… --write --chart --scale=0.1]: prints a table of results, and fails if a target is missed.
import '../test/support/environment.cjs';
import { cpus } from 'node:os';
import api from './cases/api.mjs';
import budget from './cases/budget.mjs';
import busy from './cases/busy.mjs';
import { imports, largeImport } from './cases/files.mjs';
import {
  fortyClear,
  fortyComputed,
  fortyCopy,
  fortyExport,
  fortyImport,
  fortyUpdate,
} from './cases/forty.mjs';
import { applicationLocal, applicationStack, fourClear, fourCopy } from './cases/four.mjs';
import limit from './cases/limit.mjs';
import live from './cases/live.mjs';
import memory from './cases/memory.mjs';
import migrate from './cases/migrate.mjs';
import peers from './cases/peers.mjs';
import { readsDiff, readsVerify } from './cases/reads.mjs';
import scale from './cases/scale.mjs';
import small from './cases/small.mjs';
import unthrottled from './cases/unthrottled.mjs';
import { workerCopy, workerUpdate } from './cases/worker.mjs';
import { PAGE, checkSection, rewrite } from './document.mjs';
import { HEADER, missedTargets, takeRows } from './report.mjs';

/** Each is one table of docs/reference/performance.md. */
const SECTIONS = {
  real: {
    fortyCopy,
    fortyClear,
    fortyUpdate,
    fortyComputed,
    fortyExport,
    fortyImport,
    fourCopy,
    fourClear,
    applicationLocal,
    applicationStack,
    workerCopy,
    workerUpdate,
    readsDiff,
    readsVerify,
    memory,
  },
  dynalite: { peers, limit, budget, unthrottled, small, migrate, imports, api, busy },
  large: { scale, largeImport },
  live: { live },
};
const CASES = Object.assign({}, ...Object.values(SECTIONS));

const secondsSince = (time) => Math.round((Date.now() - time) / 1000);

const wanted = process.argv.slice(2).filter((word) => !word.startsWith('--'));
/** A word also picks the cases that add a word to it: `forty` runs `fortyCopy` and the rest. */
const picks = (word, name) => name === word || (name.startsWith(word) && /[A-Z]/.test(name[word.length]));
const names = [...new Set([...Object.keys(SECTIONS), ...Object.keys(CASES)])];
const unknown = wanted.find((word) => !names.some((name) => picks(word, name)));
if (unknown) throw new Error(`There is no case "${unknown}". The sections and cases: ${names.join(', ')}.`);

const writes = process.argv.includes('--write');
if (
  writes &&
  (process.argv.some((word) => word.startsWith('--scale')) || wanted.some((word) => !(word in SECTIONS)))
)
  throw new Error(`--write takes whole sections, at their full size: ${Object.keys(SECTIONS).join(', ')}.`);
if (writes) Object.keys(SECTIONS).forEach(checkSection);

const machine = `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`;
console.log(`${machine}\n\n${HEADER}`);
const durations = [];
for (const [section, cases] of Object.entries(SECTIONS)) {
  const isWhole = wanted.length === 0 || wanted.includes(section);
  const sectionAt = Date.now();
  for (const [name, run] of Object.entries(cases)) {
    if (!isWhole && !wanted.some((word) => picks(word, name))) continue;
    const startedAt = Date.now();
    await run();
    durations.push(`${name} ${secondsSince(startedAt)} s`);
  }
  const table = [HEADER, ...takeRows()].join('\n');
  if (writes && isWhole)
    await rewrite(section, `${table}\n\nMeasured in ${secondsSince(sectionAt)} s, on ${machine}.`);
}
console.log(`\nIt took: ${durations.join(', ')}.${writes ? ` The figures are in ${PAGE}.` : ''}`);
process.exit(missedTargets() > 0 ? 1 : 0);
