import type { Item } from '../../../items/item';
import { lazyStateOf } from '../../../items/lazy-item';
import { toTypedJson } from '../../../items/typed-json';
import type { LineWriter } from '../../text/write-lines';
import { toPlainJson } from './plain';

export const typedJsonWriter: LineWriter = {
  format: 'dynamodb-json',
  nameInManifest: 'DYNAMODB_JSON',
  extension: 'json',
  passesItemsOn: true,
  line: (item) => `{"Item":${typedLine(item)}}`,
};

export const plainJsonWriter: LineWriter = {
  format: 'json',
  nameInManifest: 'JSON',
  extension: 'json',
  line: toPlainJson,
  loses:
    'The format "json" loses types: sets become lists, and binary becomes base64 text. "dynamodb-json" loses nothing.',
};

/** An item that is not decoded yet is written as it came, unless the server spread it over several lines. */
function typedLine(item: Item): string {
  const json = lazyStateOf(item)?.json;
  return json && !json.includes('\n') && !json.includes('\r') ? json : toTypedJson(item);
}
