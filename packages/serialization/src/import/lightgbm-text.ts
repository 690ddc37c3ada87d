import { DataReader, describeValue } from '@coppice/core';
import { checkLimit } from '../limits.js';
import { refuseDamaged } from '../refusals.js';
import { integersOf, listOf } from './imported.js';

/** A block of `key=value` lines, whose values are words separated by spaces. */
export class Section {
  readonly lines = new Map<string, string>();

  constructor(readonly path: string) {}

  #field(key: string, value: unknown): DataReader {
    return new DataReader(value, `${this.path}.${key}`);
  }

  /** An absent line has no words: trees of one leaf leave some out. */
  words(key: string, length?: number): string[] {
    const words = this.lines.get(key)?.match(/[^ ]+/g) ?? [];
    return listOf(this.#field(key, words), length) as string[];
  }

  numbers(key: string, length?: number): number[] {
    return this.words(key, length).map((word) => {
      const number = Number(word);
      if (!Number.isNaN(number) || /^-?nan/.test(word)) return number;
      if (/^-?inf$/.test(word)) return word === 'inf' ? Infinity : -Infinity;
      return this.fail(key, `cannot hold ${describeValue(word)}`);
    });
  }

  integers(key: string, length?: number, min?: number, max?: number): number[] {
    return integersOf(this.#field(key, this.numbers(key, length)), length, min, max);
  }

  integer(key: string, min?: number): number {
    return this.integers(key, 1, min)[0];
  }

  fail(key: string, problem: string): never {
    return this.#field(key, undefined).fail(problem);
  }
}

function checkTextLimits(text: string): void {
  let lines = 0;
  let words = 0;
  for (let position = 0; position < text.length; position++) {
    const character = text[position];
    if (character === ' ') words++;
    else if (character === '\n' || character === '\r') lines++;
  }
  checkLimit('values', words + lines);
  checkLimit('objects and lists', lines);
}

/** The parts of a LightGBM file. `tail` is the text after the trees. */
export function splitSections(text: string): { head: Section; trees: Section[]; tail: string } {
  checkTextLimits(text);
  const head = new Section('LightGBM');
  const trees: Section[] = [];
  for (const { 0: line, index } of text.matchAll(/[^\r\n]+/g)) {
    if (line.trim() === 'end of trees') return { head, trees, tail: text.slice(index) };
    if (line.startsWith('Tree=')) {
      checkLimit('trees', trees.push(new Section(`LightGBM.trees[${trees.length}]`)));
    }
    const [key] = line.split('=', 1);
    (trees.at(-1) ?? head).lines.set(key.trim(), line.slice(key.length + 1));
  }
  return refuseDamaged('it is cut short before the line "end of trees"');
}
