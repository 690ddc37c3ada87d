// Splits and cells in the user's words.

import {
  CATEGORICAL,
  type ColumnSchema,
  goesLeft,
  type Label,
  labelOf,
  type Tree,
} from '@coppice/core';

const MOST_LISTED = 8;
const MOST_DIGITS = 17;

function formatDate(milliseconds: number): string {
  const date = new Date(milliseconds);
  if (Number.isNaN(date.getTime())) return String(milliseconds);
  return date.toISOString().replace(/(T00:00:00)?\.000Z$/, (_, midnight) => (midnight ? '' : 'Z'));
}

/** A value of a column as text, a number at full precision. */
export function formatValue({ type }: ColumnSchema, value: Label): string {
  return type === 'date' ? formatDate(Number(value)) : String(value);
}

/** A threshold in few digits, but in enough of them to leave `cell` on its side. */
export function formatThreshold(
  column: ColumnSchema,
  threshold: number,
  cell = Number.NaN,
): string {
  if (column.type === 'date') return formatDate(threshold);
  const wholeDigits = Math.abs(threshold).toFixed(0).length;
  for (let digits = Math.max(wholeDigits + 1, 4); digits < MOST_DIGITS; digits++) {
    const rounded = Number(threshold.toPrecision(digits));
    // Rounding up to a whole number would move that number across, and those are common values.
    const crossesWhole = Math.floor(rounded) !== Math.floor(threshold);
    if (!crossesWhole && cell <= rounded === cell <= threshold) return String(rounded);
  }
  return String(threshold);
}

/** A test for membership, by the shorter of its two lists. */
export interface CategoryTest {
  readonly categories: readonly Label[];
  /** The side that `categories` go to. */
  readonly isLeft: boolean;
}

/** A split as a test for membership, or undefined if it is a threshold on a number. */
export function categoryTest(
  tree: Tree,
  split: number,
  column: ColumnSchema,
): CategoryTest | undefined {
  const known = column.type === 'boolean' ? 2 : column.levels?.length;
  if (known === undefined && !(tree.flags[split] & CATEGORICAL)) return undefined;
  // An imported model has bare codes, of which only the listed ones are known.
  const count = known ?? 32 * (tree.categoryStarts[split + 1] - tree.categoryStarts[split]);
  const [left, right]: Label[][] = [[], []];
  for (let code = 0; code < count; code++) {
    (goesLeft(tree, split, code) ? left : right).push(labelOf(column, code));
  }
  const isLeft = known === undefined || left.length <= right.length;
  return { categories: isLeft ? left : right, isLeft };
}

/** Such as `is red`, or `is none of red, green`. */
export function formatMembership(categories: readonly Label[], isMember: boolean): string {
  if (categories.length === 0) return isMember ? 'is missing' : 'is known';
  if (categories.length === 1) return `${isMember ? 'is' : 'is not'} ${categories[0]}`;
  const hidden = categories.length - MOST_LISTED;
  const list =
    categories.slice(0, MOST_LISTED).join(', ') + (hidden > 0 ? ` and ${hidden} more` : '');
  return `is ${isMember ? 'one' : 'none'} of ${list}`;
}
