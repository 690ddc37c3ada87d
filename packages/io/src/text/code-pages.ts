// Tells a legacy code page by whether its reading of a file's words is spelt as some language spells.
// Statistical detectors need running text, and a table often has only a handful of short words.
import type { ReadOptions } from '../options.js';
import { wantedNames } from '../table/names.js';

const WESTERN = 'windows-1252';
const MOST_WORDS = 2000;
/** Fewer letters than this, that Windows-1252 reads otherwise, are no proof of another page. */
const FEWEST_LETTERS = 3;

/** The distinct words of a sample that are not ASCII, as one page reads them. */
type Words = readonly string[];

/** A control character or a rare sign, a sign inside a word, or an accented capital after a small letter. */
const MISSPELT =
  /[\p{C}ƒ†‡ˆ˜‰‹›¤¦¨¬¯¶¸Ÿˇ˘˛˝˙]|\p{L}[^\p{L}\0-\x7f\s’‘´–—·°µ/]\p{Ll}|^[£¥¹³¼-¾•]\p{Ll}|\p{Ll}(?![A-Z])\p{Lu}|[^\0-\x7f]{5}|^[ÂÃ]$/u;
/** Letters, or places for them, that are rare in Western languages and common in their neighbours'. */
const UNWESTERN = /[ðþýšžÐÞÝŠŽ]|[ìòù]\p{Ll}{2}|^[Èè]\p{Ll}{3}|õ(?!e)/u;
/** Polish, Czech and Slovak, Hungarian, Croatian and Slovene, and Romanian. */
const CENTRAL_ALPHABETS = ['ąćęłńóśźż', 'áäčďéěíĺľňóôŕřšťúůýž', 'áéíóöőúüű', 'čćđšž', 'ăâîşţ'];

const foreignLetters = (words: Words) => [...new Set(words.join('').match(/(?![\0-\x7f])\p{L}/gu))];

function shareOf<Item>(items: readonly Item[], passes: (item: Item) => boolean): number {
  return items.filter(passes).length / items.length;
}

function isLatin(words: Words, alphabets?: readonly string[]): boolean {
  const lacksPlainLetter = (word: string) => /^\p{L}{2,}$/u.test(word) && !/[a-z]/i.test(word);
  if (words.some((word) => MISSPELT.test(word) || lacksPlainLetter(word))) return false;
  const letters = foreignLetters(words);
  const isIn = (alphabet: string) =>
    letters.every((it) => alphabet.includes(it) || alphabet.includes(it.toLowerCase()));
  return alphabets?.some(isIn) ?? true;
}

/** Whether nearly all words have one shape, and vowels are as common as in speech. */
function isAlphabetic(words: Words, shape: RegExp, vowel?: RegExp): boolean {
  const lettered = words.map((word) => word.replace(/^[«№]|»$/g, '')).filter(Boolean);
  const vowelShare = vowel ? shareOf([...lettered.join('')], (letter) => vowel.test(letter)) : 0.4;
  return (
    shareOf(lettered, (word) => shape.test(word)) >= 0.95 && vowelShare > 0.25 && vowelShare < 0.65
  );
}

/** Whether words are mostly of wide characters, and nearly all of those pass `isCommon`. */
function isWide(words: Words, isCommon: (character: string) => boolean): boolean {
  const characters = [...new Set(words.join('').match(/[^\0-\x7f]/gu))];
  const isPure = (word: string) => !/[a-z][^\0-\x7f]|[^\0-\x7f][a-z]/.test(word);
  return shareOf(words, isPure) >= 0.7 && shareOf(characters, isCommon) >= 0.85;
}

/** The characters of the rows from `first` to `last`, where a page keeps those in daily use. */
function commonIn(page: string, first: number, last: number, firstTrail: number) {
  const decoder = new TextDecoder(page);
  const bytes: number[] = [];
  for (let lead = first; lead <= last; lead++) {
    for (let trail = firstTrail; trail < 0xff; trail++) bytes.push(lead, trail, 32);
  }
  const characters = new Set(decoder.decode(Uint8Array.from(bytes)));
  return (character: string) =>
    characters.has(character) && !/[\p{C}\uFF61-\uFF9F]/u.test(character);
}

const isWideSign = (character: string) => /[\u3000-\u3011\uFF01-\uFF5E]/.test(character);

/** A syllable without the doubled consonants and the clusters that few Korean words have. */
const isCommonHangul = (syllable: string) =>
  /^[ᄀᄂᄃᄅᄆᄇᄉᄋᄌᄎ-ᄒ][ᅡᅢᅣᅥᅦᅧᅨᅩᅪᅬᅭᅮᅯᅱᅲᅳᅴᅵ][ᆨᆫᆯᆷᆸᆼ]?$/.test(syllable.normalize('NFD'));

function isIdeographic(
  words: Words,
  page: string,
  rows: readonly [number, number, number],
): boolean {
  const isCommon = commonIn(page, ...rows);
  return isWide(words, (character) => isCommon(character) || isWideSign(character));
}

/** What Windows saves in each part of the world, and old Macs in the West. */
const IS_SPELT_WELL: Readonly<Record<string, (words: Words) => boolean>> = {
  [WESTERN]: (words) => isLatin(words),
  'windows-1250': (words) => isLatin(words, CENTRAL_ALPHABETS),
  'windows-1254': (words) => isLatin(words, ['âçğıİîöşûü']),
  macintosh: (words) => isLatin(words, ['àáâãäåæçèéêëíîïñóôõöøúûüß']),
  'windows-1251': (words) =>
    isAlphabetic(words, /^(?:[Ё-ЯҐ]?[а-яёєіїўґ]+|[Ё-ЩЫЭЮЯ][Ё-Я]*)$/, /[аеёиоуыэюяієїъ]/i),
  'windows-1253': (words) =>
    isAlphabetic(words, /^(?:[Ά-Ω]?[ά-ρσ-ώ]*[αεηιουωάέήίόύώνς]|[Ά-Ω]+)$/, /[αεηιουωάέήίόύώ]/i),
  'windows-1255': (words) => isAlphabetic(words, /^[א-יכלמנ-עפצ-ת]*[א-ךל-םןס-ץק-ת]$/),
  'windows-1256': (words) =>
    isAlphabetic(words, /^[ء-ي]+$/) && words.some((it) => it.startsWith('ال')),
  shift_jis: (words) => isIdeographic(words, 'shift_jis', [0x81, 0x98, 0x40]),
  gbk: (words) => isIdeographic(words, 'gbk', [0xb0, 0xd7, 0xa1]),
  'euc-kr': (words) => isWide(words, (it) => isCommonHangul(it) || isWideSign(it)),
  big5: (words) => isIdeographic(words, 'big5', [0xa4, 0xc6, 0x40]),
};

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

/** The distinct runs of letters and signs that are not ASCII. */
function foreignWords(text: string): string[] {
  const words = text.split(/[\0-@[-`{-\x7f]+/).filter((word) => /[^\0-\x7f]/.test(word));
  return [...new Set(words)];
}

/** The page in which the most words are those of the model or of the options, if any is. */
function pageOfKnownWords(readings: ReadonlyMap<string, Words>, options: ReadOptions) {
  const { features = [], targets = [] } = options.schema ?? {};
  const levels = [...features, ...targets].flatMap((column) => column.levels ?? []);
  const known = new Set(foreignWords([...wantedNames(options), ...levels].join(' ')));
  const counts = [...readings.values()].map((words) => words.filter((it) => known.has(it)).length);
  const most = Math.max(...counts);
  return most > 0 ? [...readings.keys()][counts.indexOf(most)] : undefined;
}

/** Of the pages that read a sample well, the one that enough letters speak for. */
function choosePage(pages: readonly string[], readings: ReadonlyMap<string, Words>) {
  const western = new Set(foreignLetters(readings.get(WESTERN) ?? []));
  const lettersOf = (page: string) =>
    foreignLetters(readings.get(page) ?? []).filter((it) => !western.has(it));
  const others = pages.filter((page) => page !== WESTERN && lettersOf(page).length > 0);
  if (pages.includes(WESTERN) && others.length === 0) return WESTERN;
  // Korean is also valid as Chinese, which shows only in characters past the end of Hangul.
  const isKorean = others.includes('euc-kr') && lettersOf('euc-kr').length > 2 * FEWEST_LETTERS;
  const isChinese =
    !others.includes('euc-kr') && /[^\0-\x7f가-힣]/.test(readings.get('euc-kr')?.join('') ?? '。');
  const left = isKorean ? ['euc-kr'] : others;
  const isProven =
    left.length === 1 &&
    lettersOf(left[0]).length >= FEWEST_LETTERS &&
    (left[0] !== 'gbk' || isChinese);
  return isProven ? left[0] : undefined;
}

/** The code page of text that is not UTF-8 where that is clear, and else those that it may be. */
export function guessCodePage(bytes: Uint8Array, options: ReadOptions) {
  // A file that is partly UTF-8 has no one encoding.
  const asUnicode = foreignWords(new TextDecoder().decode(bytes));
  if (shareOf(asUnicode, (word) => word.includes('\uFFFD')) <= 0.5) return { candidates: [] };
  const readings = new Map<string, Words>();
  for (const page of Object.keys(IS_SPELT_WELL)) {
    const text = decodeStrictly(bytes, page);
    if (text) readings.set(page, foreignWords(text).slice(0, MOST_WORDS));
  }
  const known = pageOfKnownWords(readings, options);
  if (known) return { encoding: known, candidates: [] };
  const western = readings.get(WESTERN) ?? [];
  const isPartlyUnicode = asUnicode.some(
    (word) => !word.includes('\uFFFD') && /[a-z]/i.test(word) && /[À-ÿ]/.test(word),
  );
  if (isPartlyUnicode) return { candidates: [] };
  if (isLatin(western) && !western.some((word) => UNWESTERN.test(word)))
    return { encoding: WESTERN, candidates: [] };
  const pages = [...readings]
    .filter(([page, words]) => IS_SPELT_WELL[page](words))
    .map(([page]) => page);
  return { encoding: choosePage(pages, readings), candidates: pages };
}
