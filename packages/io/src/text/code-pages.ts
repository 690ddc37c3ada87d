import type { ReadOptions } from '../options.js';
import { wantedNames } from '../table/names.js';
import { joinBytes } from './bytes.js';

/** What Windows saves in each part of the world, and the Mac and DOS pages that browsers know. */
const CODE_PAGES = [
  ...['windows-1252', 'windows-1250', 'windows-1251', 'windows-1253', 'windows-1254'],
  ...['windows-1255', 'windows-1256', 'shift_jis', 'gbk', 'euc-kr', 'big5', 'macintosh'],
];
/** The Windows pages that stand in for what the detector names. */
const PAGE_OF: Readonly<Record<string, string>> = {
  'iso-8859-1': 'windows-1252',
  'iso-8859-2': 'windows-1250',
  'iso-8859-7': 'windows-1253',
  'iso-8859-8': 'windows-1255',
  'iso-8859-9': 'windows-1254',
  gb18030: 'gbk',
};
const MOST_WORDS = 2000;
/** On the detector's scale of 0 to 100, what the best page must score, and lead the next by. */
const LEAST_CONFIDENCE = 25;
const LEAST_LEAD = 15;

/** Signs that text was not written in Windows-1252, though every byte has a meaning there. */
const NOT_WESTERN = [
  // Control characters, and letters and signs that are common only as those of other pages.
  /[\x80-\x9fðþýÐÞÝƒ†‡ˆ˜‰‹›¤¦¨¬¯¶¸Ÿ]/,
  // Runs of accents, as whole words of another script give.
  /[À-ÿ]{4}|^[À-ÿ]{3}$|^[ÂÃ]$|[^\0-\x7f]{5}/,
  // A sign inside a word, or an accented capital after a small letter.
  /[A-Za-zÀ-ÿ][¡-¬¯±-³¹»-¿‚„…€ŽŠ][a-zß-ÿ]|^[£¥¹³¼-¾][a-zß-ÿ]|[a-zà-ÿ][À-ÖØ-ÞŠŽŒ]/,
  // Accents that Western languages have only at the end of a word, and Czech anywhere.
  /[ìòù][a-zß-ÿ]{2}|^[Èè][a-zß-ÿ]{3}/,
];

/** The text of `bytes`, or undefined if they are not valid in that encoding. */
export function decodeStrictly(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    if (encoding === 'utf-8') return decoder.decode(bytes);
    // Unless it streams, Node decodes Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** The words that are not ASCII. No code page has a byte below 64 inside a character. */
function foreignWords(bytes: Uint8Array): Uint8Array[] {
  const words: Uint8Array[] = [];
  let start = 0;
  let isForeign = false;
  for (let at = 0; at <= bytes.length && words.length < MOST_WORDS; at++) {
    isForeign ||= bytes[at] > 127;
    if (bytes[at] >= 64) continue;
    if (isForeign) words.push(bytes.subarray(start, at));
    start = at + 1;
    isForeign = false;
  }
  return words;
}

/** The code page in which the most words are those of the model or of the options, if any is. */
function pageOfKnownWords(sample: Uint8Array, options: ReadOptions): string | undefined {
  const { features = [], targets = [] } = options.schema ?? {};
  const levels = [...features, ...targets].flatMap((column) => column.levels ?? []);
  const wordsOf = (text: string) => text.match(/[^\0-?]*[^\0-\x7f][^\0-?]*/g) ?? [];
  const foreign = [...wantedNames(options), ...levels].filter((it) => /[^\0-\x7f]/.test(`${it}`));
  const known = new Set(foreign.flatMap((text) => wordsOf(String(text))));
  const counts = CODE_PAGES.map((page) => {
    return wordsOf(decodeStrictly(sample, page) ?? '').filter((word) => known.has(word)).length;
  });
  const most = Math.max(...counts);
  return most > 0 ? CODE_PAGES[counts.indexOf(most)] : undefined;
}

function looksWestern(words: readonly Uint8Array[], sample: Uint8Array): boolean {
  if (words.some((word) => decodeStrictly(word, 'utf-8') !== undefined)) return false;
  const texts = decodeStrictly(sample, 'windows-1252')?.split(/[ |]/) ?? [];
  const isOdd = (text: string) => NOT_WESTERN.some((sign) => sign.test(text));
  const isUnspelt = (text: string) => /^[^\0-\x7f]{2,}$/.test(text);
  return texts.length > 0 && !texts.some((text) => isOdd(text) || isUnspelt(text));
}

/** The code page of text that is not UTF-8 where that is clear, and else the likeliest few. */
export async function guessCodePage(bytes: Uint8Array, options: ReadOptions) {
  const words = foreignWords(bytes);
  const sample = joinBytes(words.flatMap((word) => [word, Uint8Array.of(32)]));
  // A file that is partly UTF-8 has no one encoding.
  const unicodeWords = words.filter((word) => decodeStrictly(word, 'utf-8') !== undefined);
  if (2 * unicodeWords.length >= words.length) return { candidates: [] };
  const known = pageOfKnownWords(sample, options);
  if (known) return { encoding: known, candidates: [] };
  if (looksWestern(words, sample)) return { encoding: 'windows-1252', candidates: [] };

  const { analyse } = (await import('chardet')).default;
  const scores = new Map<string, number>();
  for (const { name, confidence } of analyse(sample)) {
    const page = PAGE_OF[name.toLowerCase()] ?? name.toLowerCase();
    if (!scores.has(page) && CODE_PAGES.includes(page)) scores.set(page, confidence);
  }
  const pages = [...scores.keys()].filter((page) => decodeStrictly(bytes, page) !== undefined);
  const [best = 0, next = 0] = pages.map((page) => scores.get(page));
  const isClear = best >= LEAST_CONFIDENCE && best - next >= LEAST_LEAD;
  const encoding = isClear && pages[0] !== 'windows-1252' ? pages[0] : undefined;
  return { encoding, candidates: pages.slice(0, 4) };
}
