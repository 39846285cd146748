/** The templates of a `set` step, such as `USER#{id}`. */
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type Item, attribute, base64, typeOf } from '../items/item';
import { canonicalNumber } from '../items/number';
import { InvalidValue, decodeValue } from '../items/typed-json';
import { JobError } from '../job/errors';

/** A doubled brace, a reference, plain text or a stray brace. */
const TEMPLATE_PART = /\{\{|\}\}|\{([^{}]+)\}|[^{}]+|[{}]/g;

/** `name` and `type` are those of the attribute that the template makes. */
export function compileTemplate(template: string, name: string, type = 'S'): (item: Item) => AttributeValue {
  const parts = [...template.matchAll(TEMPLATE_PART)].map(({ 0: text, 1: reference, index }) => {
    if (text === '{' || text === '}') {
      throw new JobError(
        'InvalidRequest',
        `The template for "${name}" has a stray ${text} at position ${index + 1}. Write {attribute}, or double the brace.`,
      );
    }
    if (reference) return (item: Item) => textOf(item, reference);
    const literal = text === '{{' || text === '}}' ? text[0]! : text;
    return () => literal;
  });
  return (item) => {
    const text = parts.map((part) => part(item)).join('');
    return type === 'S' ? { S: text } : decodeValue({ [type]: text }, name);
  };
}

/** What a template has between braces. */
export function referencesOf(template: string): string[] {
  return [...template.matchAll(TEMPLATE_PART)].flatMap(([, reference]) => reference ?? []);
}

/** The attribute of that very name, or failing that, the one at that dotted path. */
function lookUp(item: Item, reference: string): AttributeValue | undefined {
  const direct = attribute(item, reference);
  if (direct) return direct;
  let value: AttributeValue | undefined = { M: item };
  for (const step of reference.split('.')) value = value?.M && attribute(value.M, step);
  return value;
}

function textOf(item: Item, reference: string): string {
  const value = lookUp(item, reference);
  if (!value) throw new InvalidValue(`a template needs the attribute "${reference}", which it lacks`);
  const text = value.S ?? (value.N && canonicalNumber(value.N)) ?? (value.B && base64(value.B)) ?? value.BOOL;
  if (text === undefined)
    throw new InvalidValue(`a template needs "${reference}" as text, but it has type ${typeOf(value)}`);
  return String(text);
}
