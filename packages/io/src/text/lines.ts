import { describeValue } from '@coppice/core';
import type { Reading } from '../reading.js';
import { type ByteSource, plainBytes, startsWith, withLongHead } from './bytes.js';

/** Whole lines, each ended by a line feed whatever the file used. */
export interface LineBlock {
  readonly text: string;
  /** The number of the first of them, from 1. */
  readonly line: number;
}

/** The longest line or quoted cell, in characters. */
export const LONGEST_LINE = 1 << 26;

/** Blocks are at least this long, but for the last, so that the first is a fair sample. */
const BLOCK_LENGTH = 1 << 16;

const OTHER_FORMATS = [
  ['PK\x03\x04', 'a zip archive or an Excel workbook'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook'],
  ['PAR1\x15', 'a Parquet file'],
  ['ARROW1\0', 'an Arrow file'],
  ['\xfd7zXZ', 'compressed with xz'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd'],
  ['BZh91AY', 'compressed with bzip2'],
  ['\xff\xfe\0\0', 'in UTF-32'],
  ['\0\0\xfe\xff', 'in UTF-32'],
] as const;

function detectEncoding(head: Uint8Array, reading: Reading): string {
  for (const [mark, what] of OTHER_FORMATS) {
    if (startsWith(head, mark)) reading.fail({}, `The data is ${what}. Save it as CSV in UTF-8.`);
  }
  if (startsWith(head, '\xef\xbb\xbf')) return 'utf-8';
  if (startsWith(head, '\xff\xfe')) return 'utf-16le';
  if (startsWith(head, '\xfe\xff')) return 'utf-16be';
  if (reading.options.encoding) return reading.options.encoding;
  // Without a mark, UTF-16 shows in the zero byte of each Latin character.
  if (head[0] > 0 && head[1] === 0 && head[2] > 0 && head[3] === 0) return 'utf-16le';
  if (head[0] === 0 && head[1] > 0 && head[2] === 0 && head[3] > 0) return 'utf-16be';
  return 'utf-8';
}

/** The number of line feeds in a part of `text`. */
export function countLines(text: string, from = 0, to = text.length): number {
  let count = 0;
  for (let at = text.indexOf('\n', from); at >= 0 && at < to; count++) {
    at = at + 1 < to ? text.indexOf('\n', at + 1) : -1;
  }
  return count;
}

function unifyLineEnds(text: string): string {
  return text.includes('\r') ? text.replace(/\r*\n|\r/g, '\n') : text;
}

/** Turns bytes into blocks of lines. */
class LineSplitter {
  readonly #decoder: TextDecoder;
  /** Follows one chunk behind, to show the text of a chunk that the strict decoder refuses. */
  #previous: Uint8Array = new Uint8Array(0);
  #pending = '';
  #line = 1;

  constructor(
    encoding: string,
    readonly reading: Reading,
  ) {
    this.#decoder = new TextDecoder(encoding, { fatal: true });
  }

  /** Takes a chunk, or undefined at the end, and returns the lines that are ready. */
  add(bytes?: Uint8Array): LineBlock | undefined {
    const added = this.#decode(bytes);
    this.#pending += added;
    if (!bytes) return this.#release(this.#pending.length);
    // A carriage return at the very end may be the first half of a line break.
    const lastBreak = Math.max(
      added.lastIndexOf('\n'),
      added.replace(/\r+$/, '').lastIndexOf('\r'),
    );
    if (lastBreak >= 0 && this.#pending.length >= BLOCK_LENGTH) {
      return this.#release(this.#pending.length - added.length + lastBreak + 1);
    }
    if (this.#pending.length > LONGEST_LINE) {
      this.reading.fail({ line: this.#line }, `The line has over ${LONGEST_LINE} characters.`);
    }
    return undefined;
  }

  #release(length: number): LineBlock {
    const lines = unifyLineEnds(this.#pending.slice(0, length));
    const text = lines === '' || lines.endsWith('\n') ? lines : `${lines}\n`;
    const line = this.#line;
    const zero = text.indexOf('\0');
    if (zero >= 0) {
      const place = { line: line + countLines(text, 0, zero) };
      this.reading.fail(place, 'There is a zero byte: the data is binary or damaged.');
    }
    this.#pending = this.#pending.slice(length);
    this.#line += countLines(text);
    return { text, line };
  }

  #decode(bytes?: Uint8Array): string {
    try {
      const text = this.#decoder.decode(bytes, { stream: bytes !== undefined });
      this.#previous = bytes ?? this.#previous;
      return text;
    } catch {
      return this.#refuseBytes(bytes);
    }
  }

  #refuseBytes(bytes?: Uint8Array): never {
    const { encoding } = this.#decoder;
    const lenient = new TextDecoder(encoding);
    lenient.decode(this.#previous, { stream: true });
    const added = lenient.decode(bytes);
    const before = unifyLineEnds(this.#pending + added.slice(0, added.indexOf('\uFFFD') + 1));
    const excerpt = before.slice(before.lastIndexOf('\n') + 1).slice(-30);
    return this.reading.fail(
      { line: this.#line + countLines(before) },
      `The text is not valid ${encoding.toUpperCase()} at ${describeValue(excerpt)}. Save it as ` +
        `UTF-8, or name its encoding, as in ${this.reading.spell('encoding', 'windows-1252')}.`,
    );
  }
}

/** The part of a block that comes after line `lastLine`. */
export function dropLines(block: LineBlock, lastLine: number): LineBlock {
  let { line } = block;
  let start = 0;
  for (; line <= lastLine && start < block.text.length; line++) {
    start = block.text.indexOf('\n', start) + 1;
  }
  return { text: block.text.slice(start), line };
}

async function* allBlocks(source: ByteSource, reading: Reading) {
  let splitter: LineSplitter | undefined;
  for await (const bytes of withLongHead(plainBytes(source, reading))) {
    reading.throwIfAborted();
    splitter ??= new LineSplitter(detectEncoding(bytes, reading), reading);
    yield splitter.add(bytes);
  }
  yield splitter?.add();
}

/** One pass over the text of a source, without the lines that are to be skipped. */
export async function* lineBlocks(source: ByteSource, reading: Reading): AsyncGenerator<LineBlock> {
  for await (const block of allBlocks(source, reading)) {
    const kept = block && dropLines(block, reading.options.skipLines ?? 0);
    if (kept?.text) yield kept;
  }
}
