import { describeValue } from '@coppice/core';
import type { DecimalMark } from '../options.js';
import type { Place, Reading } from '../reading.js';
import { isLocalNumber, parseLocalNumber } from './cell-text.js';
import type { ColumnScan } from './column-scan.js';

/** A cell that says something about the way in which a file writes numbers. */
export interface Clue extends Place {
  readonly text: string;
}

/** Refuses a number such as 1,234, which has one value for each decimal mark. */
export function refuseAmbiguous(clue: Clue, reading: Reading): never {
  const asPoint = parseLocalNumber(clue.text, '.');
  const asComma = parseLocalNumber(clue.text, ',');
  return reading.fail(
    clue,
    `${describeValue(clue.text)} can mean ${asPoint} or ${asComma}. Give ` +
      `${reading.spell('decimal', '.')} for the first or ${reading.spell('decimal', ',')} for ` +
      'the second.',
  );
}

function classify(text: string): DecimalMark | 'ambiguous' | 'either' {
  const asPoint = parseLocalNumber(text, '.');
  const asComma = parseLocalNumber(text, ',');
  if (Number.isNaN(asPoint)) return ',';
  if (Number.isNaN(asComma)) return '.';
  return asPoint === asComma ? 'either' : 'ambiguous';
}

/**
 * The decimal mark of a file that has decimal commas or separated thousands, or undefined if its
 * numbers are plain. One mark holds for the whole file.
 */
export function inferDecimalMark(scans: readonly ColumnScan[], reading: Reading) {
  const clues: Partial<Record<ReturnType<typeof classify>, Clue>> = {};
  for (const scan of scans) {
    if ((scan.plan.type ?? 'number') !== 'number') continue;
    const words = scan.filledWords();
    if (!words.every((word) => isLocalNumber(word.text))) continue;
    for (const { text, line } of words) {
      clues[classify(text)] ??= { text, line, column: scan.plan.name };
    }
  }
  const mark: DecimalMark = clues[','] ? ',' : '.';
  if (clues.ambiguous && !clues[mark]) refuseAmbiguous(clues.ambiguous, reading);
  const clue = clues[mark] ?? clues.either;
  if (!clue) return undefined;
  const value = parseLocalNumber(clue.text, mark);
  reading.note(
    clue,
    `${describeValue(clue.text)} is read as ${value}, and other numbers likewise.`,
  );
  return mark;
}
