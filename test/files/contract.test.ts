import { readRows } from '../../lib/files/input/read-rows';
import { WRITERS } from '../../lib/files/formats/formats';
import { FORMATS } from '../../lib/job/request';
import { uniqueName, useWorld } from '../support/world';

const world = useWorld({ s3: true });

async function all(stream) {
  const found = [];
  for await (const one of stream) found.push(one);
  return found;
}

test('each format that a request can name has one writer', () => {
  expect(WRITERS.map(({ format }) => format).sort()).toEqual([...FORMATS].sort());
});

test.each(['disk', 'S3'])('any range of a file on %s can be read', async (place) => {
  const { files } = world.engine.runtime;
  const location = place === 'S3' ? `s3://${await world.bucket()}/digits` : world.path(uniqueName('digits'));
  await files.write(location, Buffer.from('0123456789'));
  const read = async (start, end) => String(Buffer.concat(await all(files.read(location, { start, end }))));

  expect([await read(0, 2), await read(3, 4), await read(6, 10)]).toEqual(['01', '3', '6789']);
});

test.each([0, 1, 3])('reading from the cursor %i leaves out that many rows', async (cursor) => {
  const { files } = world.engine.runtime;
  const location = world.path(`${uniqueName('rows')}.json`);
  await files.write(location, Buffer.from('{"id":"a"}\n{"id":"b"}\n{"id":"c"}\n'));
  const options = { keyNames: ['id'], types: new Map(), declared: [] };

  const batches = await all(readRows(files, { location, rows: 3 }, options, () => {}, cursor));

  expect(batches.flat().map(({ line }) => line)).toEqual([1, 2, 3].slice(cursor));
});
