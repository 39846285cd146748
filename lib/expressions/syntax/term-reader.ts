import { InvalidValue } from '../../items/typed-json';
import { compute } from '../terms/compute';
import { CALLS, type CallName, FUNCTIONS } from '../terms/functions';
import type { Operand } from '../terms/operand';
import { type Term, showTerm } from '../terms/term';
import { before } from '../terms/time';
import type { Reader } from './reader';
import type { Token } from './tokenize';

/** Operators by precedence, lowest first. So `'v' || n + 1` adds first, the only order that could work. */
const LEVELS: CallName[][] = [['||'], ['+', '-'], ['*', '/']];
/** Each operator of a chain nests the term one level deeper, so this bounds the recursion. */
const MAX_OPERATORS = 300;
/** `2024-01-15`, `555-123-4567`, `12/25/2024`, `2024/01`, `1/2024`, `01/02`: valid arithmetic, and never meant so. */
const UNQUOTED =
  /^(?:\d+(?:-\d+){2,}|\d{1,4}\/\d\d?\/\d{1,4}|(?:19|20)\d\d\/(?:0\d|1[0-2])|\d\d?\/(?:19\d\d|20(?!00|48)\d\d)|0\d+\/\d+|\d+\/0\d+)(?![\d.])/;

/** Reads values with operators and functions. `now` is the ISO time that `now()` stands for. */
export class TermReader {
  private operators = 0;

  constructor(
    private readonly reader: Reader,
    private readonly now: string,
  ) {}

  read(): Term {
    this.operators = 0;
    return this.chain();
  }

  /** Makes a literal of each part that reads no attribute. `start` is where the term began. */
  fold(term: Term, start: Token): Term {
    if (!('call' in term)) return term;
    if (/^\d+-\d+$/.test(term.text ?? '')) this.refuseUnquoted(term.text!, start);
    const folded = { ...term, terms: term.terms.map((inner) => this.fold(inner, start)) };
    if (!folded.terms.every((inner) => 'value' in inner)) return folded;
    try {
      return { value: compute(folded, {}), written: 'computed', text: term.text };
    } catch (error) {
      throw error instanceof InvalidValue ? this.reader.mistake(error.message, start) : error;
    }
  }

  private chain(level = 0): Term {
    const { reader } = this;
    const operators = LEVELS[level];
    if (!operators) return this.single();
    const start = reader.peek();
    let term = this.chain(level + 1);
    for (let call = reader.accept(...operators); call; call = reader.accept(...operators)) {
      if (++this.operators > MAX_OPERATORS)
        throw reader.mistake(`one value has more than ${MAX_OPERATORS} operators`);
      term = { call, terms: [term, this.chain(level + 1)], text: reader.textFrom(start) };
    }
    return term;
  }

  private single(): Term {
    const { reader } = this;
    const start = reader.peek();
    const inner = (): Term => reader.nested(() => this.chain());
    if (reader.accept('(')) {
      const term = inner();
      reader.expect(')');
      return term;
    }
    const call = reader.acceptCall('now', 'ago', 'if_not_exists', ...FUNCTIONS);
    if (!call) return this.operand();
    if (call === 'now' || call === 'ago') {
      const S = call === 'now' ? this.now : this.ago(this.fold(inner(), start), start);
      reader.expect(')');
      return { value: { S }, written: 'computed', text: reader.textFrom(start) };
    }
    const terms = [call === 'if_not_exists' ? reader.pathOperand() : inner()];
    const count = call === 'if_not_exists' ? 2 : CALLS[call].takes.length;
    while (terms.length < count && reader.expect(',')) terms.push(inner());
    reader.expect(')');
    return { call, terms, text: reader.textFrom(start) };
  }

  private operand(): Operand {
    const { reader } = this;
    const start = reader.peek();
    // After an operator, as in `ms/1000/60/60`, the numbers are arithmetic and not a date.
    if (start.kind === 'value' && !/[-+*/]/.test(reader.source.charAt(start.at - 1))) {
      const text = UNQUOTED.exec(reader.source.slice(start.at))?.[0];
      if (text) this.refuseUnquoted(text, start);
    }
    return reader.valueOperand() ?? reader.pathOperand();
  }

  private ago(span: Term, start: Token): string {
    const text = 'value' in span ? span.value?.S : undefined;
    const time = text && before(this.now, text);
    if (time) return time;
    throw this.reader.mistake(
      `ago() takes a whole number of seconds, minutes, hours, days, weeks, months or years, such as '90 days', back to the year 0 at most, but has ${showTerm(span)}`,
      start,
    );
  }

  private refuseUnquoted(text: string, start: Token): never {
    throw this.reader.mistake(
      `${text} looks like a date or time without quotes. Write '${text}'. To calculate, write ${text.replace(/[-/]/g, ' $& ')}`,
      start,
    );
  }
}
