/** A value as a CSV cell, and back. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, attribute, base64 } from '../../../items/item';
import { canonicalNumber } from '../../../items/number';
import { InvalidValue, decodeValue, encodeValue, isObject } from '../../../items/typed-json';
import { messageOf } from '../../../job/errors';
import type { ColumnType } from '../../../job/request';
import { parseRow, plainValue, retype, typedFromPlain } from '../json/plain';
import { isAmbiguous, isRounded } from './numbers';

/** A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. */
const FORMULA = /^'*(?: *[=+\-@]|[\t\r])/;

export function unescapeFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}

export function csvHeader(columns: string[], delimiter: string): string {
  return columns.map(textCell).join(delimiter);
}

export function csvLine(item: Item, columns: string[], delimiter: string): string {
  const cells = columns.map((name) => cellOf(attribute(item, name), delimiter));
  // Quotes tell an item that spells the header from the header of a file that was joined on.
  const [first = ''] = cells;
  if (!first.startsWith('"') && unescapeFormula(first).toLowerCase() === columns[0]?.toLowerCase())
    cells[0] = `"${first}"`;
  return cells.join(delimiter);
}

function cellOf(value: AttributeValue | undefined, delimiter: string): string {
  if (!value) return '';
  if (value.N !== undefined) {
    const number = canonicalNumber(value.N);
    // Unless commas part the cells, an import could take 1.234 for thousands. 1.2340 can only be a fraction.
    return delimiter !== ',' && isAmbiguous(number) ? `${number}0` : number;
  }
  // Lists and maps are typed inside, as in the DynamoDB console's CSV.
  if (value.L ?? value.M) return textCell(JSON.stringify(Object.values(encodeValue(value) as object)[0]));
  return textCell(value.S ?? (value.B ? base64(value.B) : plainValue(value)));
}

function textCell(text: string): string {
  const safe = FORMULA.test(text) ? `'${text}` : text;
  return needsQuotes(text) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** Every delimiter is quoted, or a spreadsheet set to another one would find a formula after it. */
export function needsQuotes(text: string): boolean {
  return /[",;|\t\r\n\0]|^\s|\s$|^```/.test(text) || isRounded(text);
}

/** What a cell of each type that is written in JSON must hold, and an example as it stands in a file. */
const JSON_FORMS = {
  SS: ['a JSON list of strings', '"[""red"",""blue""]"'],
  NS: ['a JSON list of numbers', '"[1,2]"'],
  BS: ['a JSON list of strings in base64', '"[""AQI="",""Aw==""]"'],
  L: ['a JSON list', '"[1,""red""]"'],
  M: ['a JSON object', '"{""size"":1}"'],
  JSON: ['JSON', '"{""size"":1}"'],
};

/** Reads a cell that is not empty, and not a number. Without a type it is a string, or the console's list or map. */
export function readCell(
  cell: string,
  type: Exclude<ColumnType, 'N'> | undefined,
  name: string,
): AttributeValue {
  const text = unescapeFormula(cell);
  const mayBeListOrMap = !type || type === 'L' || type === 'M' || type === 'JSON';
  const typed = mayBeListOrMap && /^(\[\s*\{|\{\s*")/.test(text) ? consoleValue(text, name) : undefined;
  if (typed && (!type || type === 'JSON' || type in typed)) return typed;
  if (!type || type === 'S') return { S: text };
  if (type === 'B') return decodeValue({ B: text.trim() }, name);
  const word = text.trim().toLowerCase();
  if (type === 'NULL' && (word === 'null' || word === 'true')) return { NULL: true };
  if (type === 'BOOL' && /^(true|false|1|0|yes|no)$/.test(word)) return { BOOL: /^[t1y]/.test(word) };
  if (type === 'NULL' || type === 'BOOL')
    throw new InvalidValue(`"${name}" is not ${type === 'NULL' ? 'null' : 'true or false'}`);
  return jsonValue(text, type, name);
}

function jsonValue(text: string, type: keyof typeof JSON_FORMS, name: string): AttributeValue {
  const [form, example] = JSON_FORMS[type];
  const needs = `"${name}" has type ${type}, so its cell needs ${form}, such as ${example}`;
  const isSet = type === 'SS' || type === 'NS' || type === 'BS';
  // The console writes a set in braces.
  const json = isSet ? text.trim().replace(/^\{(.*)\}$/s, '[$1]') : text;
  try {
    parseRow(json);
  } catch (error) {
    // The parser's words help only with a cell that was meant as JSON.
    throw new InvalidValue(/^\s*[[{]/.test(json) ? `${needs}, but ${messageOf(error)}` : needs);
  }
  const value = typedFromPlain(json);
  if (type === 'JSON' || value.NULL || type in value) return decodeValue(value, name);
  if (isSet && value.L) return decodeValue(retype(value, type, name), name);
  throw new InvalidValue(isSet ? needs : `${needs}. For any JSON value, set its type to JSON`);
}

/** A list or a map as the DynamoDB console writes it, with typed values inside. */
function consoleValue(text: string, name: string): AttributeValue | undefined {
  try {
    const content = parseRow(text);
    return decodeValue(isObject(content) ? { M: content } : { L: content }, name);
  } catch (error) {
    if (error instanceof InvalidValue) return undefined;
    throw error;
  }
}
