import { describeValue } from '@coppice/core';
import type { Reading } from '../reading.js';
import { startsWith } from './bytes.js';
import { decodeStrictly, guessCodePage } from './code-pages.js';
import { countLines, unifyLineEnds } from './line-ends.js';

const NOT_ASCII = /[^\0-\x7f]/;
const REPLACEMENT = '\uFFFD';
const SAMPLE_BYTES = 64;

/** The encoding that the first bytes of a file declare or betray. */
function markedEncoding(head: Uint8Array): string | undefined {
  if (startsWith(head, '\xef\xbb\xbf')) return 'utf-8';
  if (startsWith(head, '\xff\xfe')) return 'utf-16le';
  if (startsWith(head, '\xfe\xff')) return 'utf-16be';
  // Without a mark, UTF-16 shows in the zero byte of each Latin character and delimiter.
  const zeros = [0, 0];
  head.subarray(0, SAMPLE_BYTES).forEach((byte, at) => {
    if (byte === 0) zeros[at % 2]++;
  });
  if (zeros[1] > 1 && zeros[1] > 4 * zeros[0]) return 'utf-16le';
  return zeros[0] > 1 && zeros[0] > 4 * zeros[1] ? 'utf-16be' : undefined;
}

/** The same text in an encoding whose line breaks are single bytes: UTF-16 becomes UTF-8. */
export async function* withoutWideEncoding(chunks: AsyncIterable<Uint8Array>, lines: LineDecoder) {
  const { reading } = lines;
  let wide: TextDecoder | undefined;
  let isFirst = true;
  const narrow = (decoder: TextDecoder, chunk?: Uint8Array) => {
    try {
      return new TextEncoder().encode(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      return reading.fail({}, 'The text is not valid UTF-16: it is damaged or cut short.');
    }
  };
  for await (const chunk of chunks) {
    const named = isFirst && (markedEncoding(chunk) ?? reading.options.encoding);
    if (named) {
      const decoder = new TextDecoder(named, { fatal: true });
      reading.detect({ encoding: decoder.encoding });
      if (decoder.encoding.startsWith('utf-16')) wide = decoder;
      lines.declare(wide ? 'utf-8' : decoder.encoding);
    }
    isFirst = false;
    yield wide ? narrow(wide, chunk) : chunk;
  }
  if (wide) yield narrow(wide);
}

/** Decodes whole lines. The first that are not ASCII settle an encoding that nothing declares. */
export class LineDecoder {
  #encoding?: string;
  #isGuessed = false;

  constructor(readonly reading: Reading) {}

  declare(encoding: string): void {
    this.#encoding = encoding;
  }

  decode(bytes: Uint8Array, line: number): string {
    const encoding = this.#encoding ?? 'utf-8';
    if (this.#isGuessed) {
      const asUnicode = decodeStrictly(bytes, 'utf-8');
      if (asUnicode?.length === bytes.length) return asUnicode;
      const isMixed = asUnicode !== undefined && encoding === 'windows-1252';
      if (isMixed) this.#refuse(asUnicode, NOT_ASCII, line, `is UTF-8, after lines in ${encoding}`);
    }
    const text = decodeStrictly(bytes, encoding);
    if (text === undefined && !this.#encoding) return this.#guess(bytes, line);
    if (text === undefined) this.#refuseInvalid(bytes, line);
    if (!this.#encoding && text.length < bytes.length) this.#settle('utf-8');
    return text;
  }

  #settle(encoding: string): void {
    this.#encoding = encoding;
    this.reading.detect({ encoding });
  }

  #guess(bytes: Uint8Array, firstLine: number): string {
    const { reading } = this;
    const { encoding, candidates } = guessCodePage(bytes, reading.options);
    const text = encoding && decodeStrictly(bytes, encoding);
    if (!text) {
      const offer = (name: string) => {
        const { cell } = findCell(decodeStrictly(bytes, name) ?? '', NOT_ASCII, firstLine);
        return `${reading.spell('encoding', name)} for ${describeValue(cell)}`;
      };
      this.#refuseInvalid(bytes, firstLine, candidates.map(offer).join(', or '));
    }
    this.#settle(encoding);
    this.#isGuessed = true;
    const { cell, line } = findCell(text, NOT_ASCII, firstLine);
    const remark =
      `The text is read as ${encoding}, which gives ${describeValue(cell)}. If that is wrong, ` +
      `name its encoding, as in ${reading.spell('encoding', 'windows-1250')}.`;
    reading.note({ line }, remark, 'encoding');
    return text;
  }

  #refuseInvalid(bytes: Uint8Array, line: number, offers?: string): never {
    const encoding = this.#encoding ?? 'utf-8';
    const text = new TextDecoder(encoding).decode(bytes, { stream: true }) + REPLACEMENT;
    const problem = `is not valid ${encoding.toUpperCase()}`;
    return this.#refuse(text, new RegExp(REPLACEMENT), line, problem, offers);
  }

  #refuse(text: string, fault: RegExp, firstLine: number, problem: string, offers?: string): never {
    const { cell, line } = findCell(text, fault, firstLine);
    const advice = offers || this.reading.spell('encoding', 'windows-1252');
    return this.reading.fail(
      { line },
      `${describeValue(cell)} ${problem}. Save the file as UTF-8, or name its encoding, as in ${advice}.`,
    );
  }
}

/** The first cell that holds a character of some kind, cut out without knowing the delimiter. */
function findCell(decoded: string, character: RegExp, firstLine: number) {
  const text = unifyLineEnds(decoded);
  const at = Math.max(text.search(character), 0);
  const before = /[^\n,;\t|"]*$/.exec(text.slice(Math.max(at - 20, 0), at));
  const after = /^[^\n,;\t|"]*/.exec(text.slice(at, at + 20));
  return { cell: `${before}${after}`.trim(), line: firstLine + countLines(text, 0, at) };
}
