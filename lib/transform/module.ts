/** Loads a user's transform module, and bundles it first where that is needed. */
import { readFile, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import type * as Esbuild from 'esbuild';
import type { Item } from '../items/item';
import { JobError, messageOf } from '../job/errors';
import { ModuleLines } from './module-lines';

/** A transform module's default export: from one item to none, one or several, all in DynamoDB's typed form. */
export type TransformFunction = (item: Item) => TransformOutput | Promise<TransformOutput>;
type TransformOutput = Item | Item[] | null | undefined;

/** The ending of a module that the construct has bundled already. Lambda has no bundler. */
export const BUNDLED = '.bundle.cjs';

export function bundleOptions(file: string): Esbuild.BuildOptions & { write: false } {
  return {
    entryPoints: [file],
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    write: false,
    // For the file and line of an error.
    sourcemap: 'inline',
    sourcesContent: false,
    logLevel: 'silent',
  };
}

const loaded = new Map<string, Promise<TransformFunction>>();

/** Loads a TypeScript or JavaScript module, once for each version of its file. */
export async function loadModule(file: string): Promise<TransformFunction> {
  try {
    const version = `${file}@${(await stat(file)).mtimeMs}`;
    if (!loaded.has(version)) loaded.set(version, evaluate(file));
    return await loaded.get(version)!.catch((error: unknown) => {
      // The cause may lie in a file that it imports, and be put right with no change to this one.
      loaded.delete(version);
      throw error;
    });
  } catch (error) {
    throw new JobError(
      'TransformFailed',
      `The transform module ${file} cannot be loaded: ${messageOf(error)}`,
    );
  }
}

async function evaluate(file: string): Promise<TransformFunction> {
  const lines = new ModuleLines(file);
  const throwWithPlace = (cause: unknown): never => {
    const place = lines.placeOf(cause) ?? lines.placeOf((cause as Error | undefined)?.cause);
    throw place ? new Error(`${messageOf(cause)} (at ${place})`, { cause }) : cause;
  };
  const exported = (await exportsOf(file, lines).catch(throwWithPlace)) as { default?: unknown } | undefined;
  const run = exported?.default ?? exported;
  if (typeof run !== 'function') throw new Error('its default export must be a function');
  return async (item) => {
    try {
      return await (run as TransformFunction)(item);
    } catch (error) {
      return throwWithPlace(error);
    }
  };
}

async function exportsOf(file: string, lines: ModuleLines): Promise<unknown> {
  if (file.endsWith(BUNDLED)) return execute(await readFile(file, 'utf8'), file, lines);
  const esbuild = findEsbuild(file);
  if (!esbuild) return loadWithNode(file);
  return execute((await esbuild.build(bundleOptions(file))).outputFiles[0]!.text, file, lines);
}

/** A bundler would follow an `import()` here, and take esbuild into every program that uses the library. */
function findEsbuild(file: string): typeof Esbuild | undefined {
  // A bundle in ES module form has no `__filename`.
  const load = createRequire(typeof __filename === 'string' ? resolve(__filename) : file);
  try {
    return load('esbuild') as typeof Esbuild;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    return undefined;
  }
}

function loadWithNode(file: string): unknown {
  const load = createRequire(file);
  try {
    delete load.cache[load.resolve(file)];
    return load(file);
  } catch (cause) {
    throw new Error(
      `${messageOf(cause)}. Without esbuild, as in a bundle, Node must load it as it is: build it into one .cjs file.`,
      { cause },
    );
  }
}

function execute(code: string, file: string, lines: ModuleLines): unknown {
  lines.readMap(code);
  const module = { exports: {} };
  const parameters = {
    module,
    exports: module.exports,
    require: createRequire(file),
    __filename: file,
    __dirname: dirname(file),
  };
  Reflect.apply(
    compileFunction(code, Object.keys(parameters), { filename: file }),
    undefined,
    Object.values(parameters),
  );
  return module.exports;
}
