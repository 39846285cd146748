import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { type JobError, shorten } from '../../job/errors';
import type { ExpressionInput } from '../../job/request';
import type { Operand, Path } from '../terms/operand';
import type { Piece } from './placeholders';
import { type Token, lostQuotes, mistake, sourceOf, tokenize } from './tokenize';

const MAX_DEPTH = 64;
const CONSTANTS = new Map<string, AttributeValue>([
  ['TRUE', { BOOL: true }],
  ['FALSE', { BOOL: false }],
  ['NULL', { NULL: true }],
]);

export function operandPieces({ path, isSize, value }: Operand): Piece[] {
  if (!path) return [{ value: value! }];
  return isSize ? ['size(', ...pathPieces(path), ')'] : pathPieces(path);
}

export function pathPieces(path: Path): Piece[] {
  return path.flatMap((step, depth): Piece[] => {
    if (typeof step === 'number') return [`[${step}]`];
    return depth === 0 ? [{ name: step }] : ['.', { name: step }];
  });
}

export function joined(parts: Piece[][], separator: string): Piece[] {
  return parts.flatMap((part, index) => (index === 0 ? part : [separator, ...part]));
}

/** Walks over tokens, and reads what conditions and updates have in common: paths and literals. */
export class Reader {
  private readonly tokens: Token[];
  readonly source: string;
  private position = 0;
  private depth = 0;

  constructor(
    input: ExpressionInput,
    private readonly field: string,
  ) {
    this.source = sourceOf(input);
    this.tokens = tokenize(input, field);
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.position + ahead, this.tokens.length - 1)]!;
  }

  /** Takes the next token if it is one of these keywords or symbols, and says which. */
  accept<Choice extends string>(...choices: Choice[]): Choice | undefined {
    const { kind, text } = this.peek();
    const choice =
      kind === 'word' || kind === 'symbol'
        ? choices.find((choice) => choice.toUpperCase() === text.toUpperCase())
        : undefined;
    if (choice) this.position++;
    return choice;
  }

  expect(...choices: string[]): string {
    const choice = this.accept(...choices);
    if (!choice) throw this.expected(choices.join(' or '));
    return choice;
  }

  /** Takes `name(` if it comes next, for one of these functions. */
  acceptCall<Name extends string>(...names: Name[]): Name | undefined {
    const name = this.peek(1).text === '(' ? this.accept(...names) : undefined;
    if (name) this.position++;
    return name;
  }

  list<Element>(read: () => Element): Element[] {
    const elements = [read()];
    while (this.accept(',')) elements.push(read());
    return elements;
  }

  nested<Inner>(read: () => Inner): Inner {
    if (++this.depth > MAX_DEPTH) throw this.mistake(`it is nested more than ${MAX_DEPTH} levels deep`);
    const inner = read();
    this.depth--;
    return inner;
  }

  /** The source text from this token to the last one taken. */
  textFrom(start: Token): string {
    return this.source.slice(start.at, this.peek().at).trimEnd();
  }

  pathOperand(): Operand {
    const start = this.peek();
    const path = this.path();
    let written: Operand['written'] = 'bare';
    if (start.kind !== 'word') written = start.text.startsWith('#') ? 'placeholder' : 'quoted';
    return { path, written, text: this.textFrom(start) };
  }

  /** A value, if one comes next. */
  valueOperand(): Operand | undefined {
    const start = this.peek();
    const value = this.literal();
    const written = start.text.startsWith(':') ? 'placeholder' : 'bare';
    return value && { value, written, text: this.textFrom(start) };
  }

  path(): Path {
    const path: Path = [this.name()];
    for (let step = this.accept('.', '['); step; step = this.accept('.', '[')) {
      if (step === '.') {
        path.push(this.name());
        continue;
      }
      if (!/^\d{1,9}$/.test(this.peek().text)) throw this.expected('a list index');
      path.push(Number(this.tokens[this.position++]!.text));
      this.expect(']');
    }
    return path;
  }

  /** A string, a number, `true`, `false`, `null`, a `[list]` or a `:placeholder`, if one comes next. */
  private literal(): AttributeValue | undefined {
    if (this.accept('[')) {
      if (this.accept(']')) return { L: [] };
      const L = this.nested(() => this.list(() => this.value()));
      this.expect(']');
      return { L };
    }
    const negative = /^\d/.test(this.peek(1).text) && this.accept('-');
    const token = this.peek();
    let value: AttributeValue | undefined;
    if (token.kind === 'value') value = token.value;
    if (token.kind === 'word') value = CONSTANTS.get(token.text.toUpperCase());
    if (value) this.position++;
    return negative ? { N: `-${token.text}` } : value;
  }

  private value(): AttributeValue {
    const value = this.literal();
    if (!value) throw this.expected('a value');
    return value;
  }

  expected(what: string): JobError {
    const { kind, text } = this.peek();
    return this.mistake(`expected ${what}, but found ${kind === 'end' ? 'the end' : shorten(text, 40)}`);
  }

  mistake(problem: string, token = this.peek()): JobError {
    return (
      lostQuotes(this.source, this.tokens, this.field, token.at) ?? mistake(this.field, token.at, problem)
    );
  }

  private name(): string {
    const token = this.peek();
    if (token.kind === 'word' && this.peek(1).text === '(')
      throw this.mistake(`${token.text}() is not a function that fits here`);
    if (token.kind !== 'name' && (token.kind !== 'word' || /^(AND|OR|NOT)$/i.test(token.text)))
      throw this.expected('an attribute name');
    this.position++;
    return token.kind === 'name' ? token.name : token.text;
  }
}
