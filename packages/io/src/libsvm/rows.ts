import { describeValue, positionalName, type SparseMatrix, sparseMatrix } from '@coppice/core';
import { isMissingValue, parseNumber } from '../columns/cell-text.js';
import { NumberList } from '../number-list.js';
import type { Reading } from '../reading.js';

/** Every column has an entry in the schema, used or not, so indices cannot be arbitrarily large. */
const MOST_COLUMNS = 1 << 24;

const DIGITS = /^\d+$/;

/** The label and the entries of a line; none for a blank line or a comment. */
export function tokensOf(line: string): string[] {
  const comment = line.indexOf('#');
  const content = (comment < 0 ? line : line.slice(0, comment)).trim();
  return content === '' ? [] : content.split(/\s+/);
}

/** Whether the start of a file has lines of the form `label index:value ...`. */
export function looksLikeLibsvm(text: string): boolean {
  const isEntry = (token: string) => /^(?:qid:\S+|\d+:[^\s,;|:]+)$/.test(token);
  // A row of zeros is a bare label, which tells nothing.
  const isTelling = (tokens: string[]) => tokens.length > 1 || /[^\d,.e+-]/i.test(tokens[0] ?? '');
  const tokens = text.split('\n').map(tokensOf).find(isTelling);
  if (!tokens) return false;
  return (tokens.length === 1 ? tokens : tokens.slice(1)).every(isEntry);
}

/** The rows of a LIBSVM file as they are gathered. Index i is column i, so no base is guessed. */
export class LibsvmRows {
  /** Empty for a line without one. */
  readonly labels: string[] = [];
  readonly queries: (string | undefined)[] = [];
  readonly lines = new NumberList();
  readonly #rowStarts = [0];
  readonly #indices = new NumberList();
  readonly #values = new NumberList();
  #seenWidth = 0;
  #dropped?: { readonly line: number; count: number };

  /** Entries from column `width` on are left out, if it is given. */
  constructor(
    readonly reading: Reading,
    readonly width?: number,
  ) {}

  toMatrix(fewestColumns: number): SparseMatrix {
    if (this.#dropped) {
      const values = this.reading.tally(this.#dropped.count, 'value');
      const remark = `Left out ${values} with an index past the model's last, ${(this.width ?? 0) - 1}.`;
      this.reading.note(this.#dropped, remark, 'indices');
    }
    return sparseMatrix({
      rowStarts: this.#rowStarts,
      columnIndices: new Uint32Array(this.#indices.view()),
      values: this.#values.view(),
      columnCount: this.width ?? Math.max(this.#seenWidth, fewestColumns),
    });
  }

  add(tokens: readonly string[], line: number): void {
    const hasLabel = !tokens[0].includes(':');
    let query: string | undefined;
    let previous = -1;
    let isAscending = true;
    for (let at = hasLabel ? 1 : 0; at < tokens.length; at++) {
      if (tokens[at].startsWith('qid:') && query === undefined) {
        query = tokens[at].slice('qid:'.length);
        continue;
      }
      const index = this.#addEntry(tokens[at], line);
      isAscending &&= index > previous;
      previous = index;
    }
    if (!isAscending) this.#sortLastRow(line);
    // Fresh copies: a substring would keep its whole block of the file in memory.
    this.labels.push(hasLabel ? ` ${tokens[0]}`.slice(1) : '');
    this.queries.push(query ? ` ${query}`.slice(1) : undefined);
    this.lines.push(line);
    this.#rowStarts.push(this.#values.length);
  }

  #addEntry(token: string, line: number): number {
    const colon = token.indexOf(':');
    const indexText = token.slice(0, colon);
    if (colon < 0 || !DIGITS.test(indexText)) {
      this.reading.fail({ line }, `${describeValue(token)} is not of the form index:value.`);
    }
    const index = parseNumber(indexText);
    const value = this.#parseValue(token.slice(colon + 1), index, line);
    if (this.width !== undefined && index >= this.width) {
      this.#dropped ??= { line, count: 0 };
      this.#dropped.count++;
      return index;
    }
    if (index >= MOST_COLUMNS) {
      this.reading.fail({ line }, `Index ${indexText} is past the limit of ${MOST_COLUMNS - 1}.`);
    }
    this.#seenWidth = Math.max(this.#seenWidth, index + 1);
    this.#indices.push(index);
    this.#values.push(value);
    return index;
  }

  #parseValue(text: string, index: number, line: number): number {
    const { reading } = this;
    if (reading.options.missing?.includes(text)) return Number.NaN;
    const value = parseNumber(text);
    if (!Number.isNaN(value) || isMissingValue(text)) return value;
    const place = { line, column: positionalName(index) };
    return reading.fail(place, `The value ${describeValue(text)} is not a number.`);
  }

  #sortLastRow(line: number): void {
    const start = this.#rowStarts[this.#rowStarts.length - 1];
    const indices = this.#indices.view().subarray(start);
    const values = this.#values.view().subarray(start);
    const entries = Array.from(indices, (index, at) => ({ index, value: values[at] }));
    entries.sort((first, second) => first.index - second.index);
    entries.forEach(({ index, value }, at) => {
      if (index === entries[at - 1]?.index) {
        this.reading.fail({ line }, `Index ${index} occurs twice.`);
      }
      indices[at] = index;
      values[at] = value;
    });
  }
}
