import { looksLikeLibsvm } from '../libsvm/rows.js';
import type { DataFormat } from '../options.js';
import type { Reading } from '../reading.js';
import { startsWith } from '../text/bytes.js';

const BINARY_FORMATS = [
  ['PK\x03\x04', 'xlsx'],
  ['PAR1\x15', 'parquet'],
  ['PAR1\x19', 'parquet'],
  ['ARROW1\0', 'arrow'],
  ['\xff\xff\xff\xff', 'arrow'],
] as const;

const OTHER_FORMATS = [
  [
    '\xd0\xcf\x11\xe0',
    'an Excel workbook in the old format, or one with a password. Save it as xlsx or CSV',
  ],
  ['FEA1', 'in the first Feather format. Save it as Arrow or Parquet'],
  ['\xfd7zXZ', 'compressed with xz. Unpack it, or use gzip'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd. Unpack it, or use gzip'],
  ['BZh91AY', 'compressed with bzip2. Unpack it, or use gzip'],
  ['\xff\xfe\0\0', 'in UTF-32. Save it as UTF-8'],
  ['\0\0\xfe\xff', 'in UTF-32. Save it as UTF-8'],
  ['%PDF-', 'a PDF document. Save its table as CSV'],
  ['<?xml', 'XML. Save it as CSV'],
  ['<!DOCTYPE', 'a web page. Save its table as CSV'],
] as const;

const LIBSVM_NAME = /\.(?:svm|libsvm|svmlight)(?:\.gz)?$/i;
const JSON_LINES_NAME = /\.(?:jsonl|ndjson)(?:\.gz)?$/i;
const JSON_START = /^(?:\[\s*[[\]{]|\{\s*["}])/;
const PREAMBLE = /^(?:\s*(?:\/\/|```).*)*\s*/;

/** The format that the first bytes of a file show, if it is not text. */
export function detectBinaryFormat(head: Uint8Array, reading: Reading): DataFormat | undefined {
  for (const [mark, what] of OTHER_FORMATS) {
    if (startsWith(head, mark)) reading.fail({}, `The data is ${what}.`);
  }
  return BINARY_FORMATS.find(([mark]) => startsWith(head, mark))?.[1];
}

/** Whether a line opens an object and closes all that it opens. */
function isWholeObject(line: string): boolean {
  const brackets = line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[^{}"]+/g, '');
  return line.startsWith('{') && brackets.split('{').length === brackets.split('}').length;
}

/** The format of text that starts with `head`. */
export function detectTextFormat(head: string, { options }: Reading): DataFormat {
  const { name = '', delimiter } = options;
  if (delimiter !== undefined) return 'csv';
  const text = head.replace(PREAMBLE, '');
  if (JSON_START.test(text)) {
    const [first] = text.split('\n', 1);
    const hasMore = text.slice(first.length).replace(PREAMBLE, '') !== '';
    return isWholeObject(first) && (hasMore || JSON_LINES_NAME.test(name)) ? 'jsonl' : 'json';
  }
  return looksLikeLibsvm(head) || LIBSVM_NAME.test(name) ? 'libsvm' : 'csv';
}
