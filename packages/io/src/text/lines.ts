import { joinBytes } from '@coppice/core';
import { LONGEST_LINE } from '../limits.js';
import type { Reading } from '../reading.js';
import { type ByteSource, inChunks } from './bytes.js';
import { LineDecoder, withoutWideEncoding } from './encoding.js';
import { plainBytes } from './gzip.js';
import { countLines, unifyLineEnds } from './line-ends.js';

/** Whole lines, each ended by a line feed whatever the file used. */
export interface LineBlock {
  readonly text: string;
  /** The number of the first of them, from 1. */
  readonly line: number;
}

/** The first block is at least this long, if the file is, so that it is a fair sample. */
const SAMPLE_BYTES = 1 << 16;

const LINE_FEED = 10;
const RETURN = 13;
/** DOS programs end a file with this character. */
const END_OF_FILE = '\x1a';

/** The length of the whole lines in a chunk. Returns at its very end may be half a line break. */
function wholeLength(bytes: Uint8Array): number {
  let end = bytes.length;
  while (bytes[end - 1] === RETURN) end--;
  while (end > 0 && bytes[end - 1] !== LINE_FEED && bytes[end - 1] !== RETURN) end--;
  return end;
}

/** Small blocks keep the cells of each in the processor's cache while its columns are read. */
async function* inSmallPieces(chunks: AsyncIterable<Uint8Array>) {
  for await (const chunk of chunks) yield* inChunks(chunk, SAMPLE_BYTES);
}

/** Cuts chunks at line breaks, which no encoding but UTF-16 and UTF-32 uses inside a character. */
async function* wholeLines(chunks: AsyncIterable<Uint8Array>, refuseLength: () => never) {
  let held: Uint8Array[] = [];
  let heldLength = 0;
  let shortest = SAMPLE_BYTES;
  for await (const chunk of inSmallPieces(chunks)) {
    const length = wholeLength(chunk);
    const cut = heldLength + length >= shortest ? length : 0;
    if (cut > 0) {
      yield joinBytes([...held, chunk.subarray(0, cut)]);
      held = [];
      heldLength = 0;
      shortest = 0;
    }
    held.push(new Uint8Array(chunk.subarray(cut)));
    heldLength += chunk.length - cut;
    if (heldLength > LONGEST_LINE) refuseLength();
  }
  if (heldLength > 0) yield joinBytes(held);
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

/** One pass over the text of a source, without the lines that are to be skipped. */
export async function* lineBlocks(
  source: ByteSource,
  reading: Reading,
  isLastPass?: boolean,
): AsyncGenerator<LineBlock> {
  let line = 1;
  const refuseLength = () =>
    reading.fail({ line }, `The line is past the limit of ${LONGEST_LINE} bytes.`);
  const decoder = new LineDecoder(reading);
  const chunks = withoutWideEncoding(plainBytes(source, reading, isLastPass), decoder);
  for await (const bytes of wholeLines(chunks, refuseLength)) {
    const decoded = decoder.decode(bytes, line);
    const lines = unifyLineEnds(decoded.endsWith(END_OF_FILE) ? decoded.slice(0, -1) : decoded);
    const text = lines === '' || lines.endsWith('\n') ? lines : `${lines}\n`;
    const zero = text.indexOf('\0');
    if (zero >= 0) {
      const place = { line: line + countLines(text, 0, zero) };
      reading.fail(place, 'There is a zero byte: the data is binary or damaged.');
    }
    const kept = dropLines({ text, line }, reading.options.skipLines ?? 0);
    line += countLines(text);
    if (kept.text !== '') yield kept;
  }
}
