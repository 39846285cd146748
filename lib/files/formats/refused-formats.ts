/** Text formats that are recognised only so that the refusal can say what they are. */
import { isObject } from '../../items/typed-json';
import { firstOf, wrapperFields } from '../text/json-start';
import type { TextReader } from '../text/text-reader';
import { invalidFile } from './contract/reading';

function refused(matches: TextReader['matches'], problem: string): TextReader {
  return {
    matches,
    read(_head, _text, origin) {
      throw invalidFile(origin, problem);
    },
  };
}

export const ion = refused(
  ({ head }) => /^\s*\$ion_1_\d\s/.test(head),
  'it is in Amazon Ion, which cannot be read. Export the table again as DynamoDB JSON',
);

export const incrementalExport = refused(({ json, options }) => {
  const { Metadata, Keys } = wrapperFields(firstOf(json), options.keyNames);
  return isObject(Keys) && isObject(Metadata) && 'WriteTimestampMicros' in Metadata;
}, 'it is part of an incremental export, which holds changes and not items. Use a full export');
