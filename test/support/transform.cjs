// Strips the types from source and tests. `tsc` checks the source separately.
const { transformSync } = require('esbuild');

exports.process = (source, sourcefile) => {
  const options = {
    loader: 'ts',
    format: 'cjs',
    target: 'node20',
    sourcemap: 'inline',
    sourcefile,
    supported: { 'dynamic-import': false },
  };
  return { code: transformSync(source, options).code };
};
