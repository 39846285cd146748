import { withWarnings } from '../../lib/engine/context';

const warnings = (from, to) => Array.from({ length: to - from }, (_, at) => `warning ${from + at}`);

test('a job with too many warnings keeps the first and the latest, each once', () => {
  const job = withWarnings({ warnings: warnings(0, 15) }, new Set(warnings(5, 30)));
  expect(job.warnings).toEqual([...warnings(0, 10), ...warnings(20, 30)]);
});
