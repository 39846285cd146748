/** Finds where in a user's own files a transform module threw, though it runs as one bundle. */
import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';

const INLINE_MAP = '//# sourceMappingURL=data:application/json;base64,';

export class ModuleLines {
  private map?: SourceMap;

  constructor(private readonly file: string) {}

  /** Takes the source map from the code that runs under the module's name, if it has one. */
  readMap(code: string): void {
    const start = code.lastIndexOf(INLINE_MAP);
    if (start < 0) return;
    const json = Buffer.from(code.slice(start + INLINE_MAP.length), 'base64').toString();
    this.map = new SourceMap(JSON.parse(json) as SourceMapPayload);
  }

  /** As `file:line`. A library's lines are passed over for the user's line that called it. */
  placeOf(error: unknown): string | undefined {
    const stack = (error as { stack?: unknown } | undefined)?.stack;
    const frames = typeof stack === 'string' ? stack.split('\n') : [];
    const places = frames.flatMap((frame) => this.placeOfFrame(frame) ?? []);
    return places.find((place) => !place.includes('node_modules')) ?? places[0];
  }

  private placeOfFrame(frame: string): string | undefined {
    const [, position = ''] = frame.split(`${this.file}:`);
    const [, line, column] = /^(\d+):(\d+)\)?$/.exec(position) ?? [];
    if (!line) return undefined;
    if (!this.map) return `${this.file}:${line}`;
    // A stack counts from one, and a source map from zero.
    const entry: Partial<SourceMapping> = this.map.findEntry(Number(line) - 1, Number(column) - 1);
    if (entry.originalSource === undefined) return undefined;
    return `${entry.originalSource}:${entry.originalLine! + 1}`;
  }
}
