import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { compileFunction } from 'node:vm';

/** Loads a function's bundle as Lambda would: with an environment and a log of its own. */
export function loadFunction(folder, handler, env, log) {
  const output = new Writable({ write: (chunk, _, done) => (log.push(chunk.toString()), done()) });
  const own = Object.create(process, {
    env: { value: { ...env, LAMBDA_TASK_ROOT: folder } },
    stdout: { value: output },
    stderr: { value: output },
  });
  const file = join(folder, 'index.js');
  const load = createRequire(file);
  const module = { exports: {} };
  const scope = {
    module,
    exports: module.exports,
    process: own,
    __dirname: folder,
    require: (name) => (/^(node:)?process$/.test(name) ? own : load(name)),
  };
  compileFunction(readFileSync(file, 'utf8'), Object.keys(scope), { filename: file })(
    ...Object.values(scope),
  );
  return module.exports[handler];
}
