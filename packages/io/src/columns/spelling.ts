// Settles how numbers and dates are written, from a column's own cells and then from its neighbours'.
import { describeValue } from '@coppice/core';
import type { DateOrder, DecimalMark } from '../options.js';
import type { Reading } from '../reading.js';
import { parseLocalNumber, splitDecoration } from './cell-text.js';
import type { FileColumn } from './column-scan.js';
import { parseDate, type UnorderedDate } from './date-text.js';
import type { Evidence, Sighting } from './evidence.js';
import { CLOCK_UNIT } from './number-reader.js';

/** One thing that cells may leave open, and how to settle it. */
interface Question<Choice extends string> {
  readonly option: 'decimal' | 'dateOrder';
  readonly choices: readonly Choice[];
  evidenceOf(column: FileColumn): Evidence<Choice>;
  /** What a cell means under a choice, for a message. */
  meaning(text: string, choice: Choice): string;
  /** What is safe to assume where nothing in the file tells. */
  custom(column: FileColumn): Choice | undefined;
  /** The cell in doubt that the user should see, unless a choice is too ordinary to mention. */
  notable(column: FileColumn, choice?: Choice): Sighting | undefined;
}

const DECIMAL_MARK: Question<DecimalMark> = {
  option: 'decimal',
  choices: ['.', ','],
  evidenceOf: (column) => column.numbers.marks,
  meaning: (text, mark) => String(parseLocalNumber(splitDecoration(text).digits, mark)),
  custom({ numbers, reading }) {
    const { delimiter = ',' } = reading.detected;
    // Points often separate thousands where semicolons delimit, or where 980 stands beside 1.250.
    const mayGroup =
      delimiter === ';' || (delimiter !== ',' && numbers.hasWhole) || numbers.units.has('€');
    return numbers.commaDoubt || mayGroup ? undefined : '.';
  },
  notable({ numbers: { marks, commaDoubt } }, mark) {
    if (mark === undefined) return commaDoubt ?? marks.doubt;
    return mark === ',' ? (marks.doubt ?? marks.proofs.get(',')) : commaDoubt;
  },
};

function describeDate(text: string, order: DateOrder): string {
  const moment = (parseDate(text) as UnorderedDate).moments[order] ?? Number.NaN;
  return new Date(moment).toJSON()?.slice(0, 10);
}

const DATE_ORDER: Question<DateOrder> = {
  option: 'dateOrder',
  choices: ['dmy', 'mdy'],
  evidenceOf: (column) => column.dates.orders,
  meaning: describeDate,
  custom: ({ dates }) => (dates.hasOpenOrder ? undefined : 'dmy'),
  notable: ({ dates }) => dates.orders.doubt,
};

/** The answers to one question for the columns that it concerns. */
class Inquiry<Choice extends string> {
  /** The choice that cells prove, if all of the file's agree. */
  readonly #common?: Choice;

  constructor(
    readonly question: Question<Choice>,
    readonly columns: readonly FileColumn[],
    readonly reading: Reading,
  ) {
    const proven = new Set(
      columns.flatMap((column) => [...question.evidenceOf(column).proofs.keys()]),
    );
    this.#common = proven.size === 1 ? [...proven][0] : undefined;
    reading.detect({ [question.option]: reading.options[question.option] ?? this.#common });
  }

  /** The columns that have cells in doubt and nothing to settle them. */
  get open(): FileColumn[] {
    return this.columns.filter(
      (column) => this.question.evidenceOf(column).doubt && !this.#choose(column),
    );
  }

  /** Settles every column or refuses. Returns those that were read under a wrong assumption. */
  settle(): FileColumn[] {
    return this.columns.filter((column) => {
      const evidence = this.question.evidenceOf(column);
      if (evidence.given) return false;
      this.#checkProofs(column);
      const choice = this.#choose(column);
      const cell = this.question.notable(column, choice);
      if (cell && choice) this.#note(column, cell, choice);
      if (!evidence.doubt) return false;
      if (!choice) this.#refuseDoubt(column, cell ?? evidence.doubt);
      const wasWrong = choice !== evidence.assumed;
      if (wasWrong && evidence.isFinal) {
        column.fail(evidence.doubt, `was misread, as later rows show. Give ${this.#spell(choice)}`);
      }
      evidence.assumed = choice;
      column.numbers.review();
      return wasWrong;
    });
  }

  #choose(column: FileColumn): Choice | undefined {
    const { proofs, given } = this.question.evidenceOf(column);
    return given ?? [...proofs.keys()][0] ?? this.#common ?? this.question.custom(column);
  }

  #spell(choice: Choice): string {
    return this.reading.spell(this.question.option, choice as DecimalMark | DateOrder);
  }

  #note(column: FileColumn, cell: Sighting, choice: Choice): void {
    const { option, choices, meaning } = this.question;
    const other = choices.find((it) => it !== choice) ?? choice;
    const remark =
      `${describeValue(cell.text)} in column ${describeValue(column.plan.name)} is read as ` +
      `${meaning(cell.text, choice)}, and others likewise; if that is wrong, give ${this.#spell(other)}.`;
    this.reading.note({ line: cell.line }, remark, `${option} ${choice}`);
  }

  #checkProofs(column: FileColumn): void {
    const [first, second] = this.question.evidenceOf(column).proofs;
    if (!second) return;
    const [choice, { text, line }] = first;
    column.fail(
      second[1],
      `is not written in the way of ${describeValue(text)} in ${this.reading.unit} ${line}. Write ` +
        `all alike, or give ${this.#spell(choice)} and ${this.reading.spell('missing', [second[1].text])}` +
        column.adviseType('category', 'to read the column as categories'),
    );
  }

  #refuseDoubt(column: FileColumn, cell: Sighting): never {
    const { choices, meaning } = this.question;
    const [first, second] = choices;
    return column.fail(
      cell,
      `can mean ${meaning(cell.text, first)} or ${meaning(cell.text, second)}. Give ` +
        `${this.#spell(first)} for the first or ${this.#spell(second)} for the second`,
    );
  }
}

function checkYears(column: FileColumn): void {
  const { shortYear, mayStartWithYear } = column.dates;
  if (!shortYear) return;
  const spell = (order: DateOrder) => column.reading.spell('dateOrder', order);
  if (mayStartWithYear) {
    column.fail(
      shortYear,
      `may start or end with its year. Give ${spell('ymd')}, ${spell('dmy')} or ${spell('mdy')}`,
    );
  }
  column.note(shortYear, 'has a year of two digits, which is read as one from 1950 to 2049');
}

function checkUnits(column: FileColumn): void {
  const { reading, numbers } = column;
  const [first, second] = numbers.units;
  if (!first) return;
  const [unit, cell] = first;
  const asText = column.adviseType('category', 'to read the column as categories');
  const changesScale =
    unit === CLOCK_UNIT || (unit === '%' && !numbers.isPercentWhole && !reading.options.percent);
  const other = second?.[1] ?? (changesScale ? numbers.bare : undefined);
  if (other) {
    const remedy =
      unit === '%' && !second
        ? `give ${reading.spell('percent', 'whole')} or ${reading.spell('percent', 'fraction')}`
        : `give ${reading.spell('missing', [other.text])}`;
    column.fail(
      other,
      `is not in the unit of ${describeValue(cell.text)}. Write all alike, or ${remedy}${asText}`,
    );
  }
  if (unit === CLOCK_UNIT) {
    column.note(cell, 'is read as a number of hours, and others likewise');
  } else if (unit !== '%') {
    column.note(cell, `is read without its ${describeValue(unit)}, and others likewise`);
  } else if (!reading.options.percent) {
    const [scale, other] = numbers.isPercentWhole
      ? (['without its sign', 'fraction'] as const)
      : (['in hundredths', 'whole'] as const);
    column.note(
      cell,
      `is read ${scale}, and others likewise; if that is wrong, give ${reading.spell('percent', other)}`,
    );
  }
}

/** The columns of a table that hold numbers, and those that hold dates. */
export interface ValueColumns {
  readonly numbers: readonly FileColumn[];
  readonly dates: readonly FileColumn[];
}

function inquiries({ numbers, dates }: ValueColumns, reading: Reading) {
  return [new Inquiry(DECIMAL_MARK, numbers, reading), new Inquiry(DATE_ORDER, dates, reading)];
}

/** The columns whose cells could still show what the rows so far have left open. */
export function findUnsettled(columns: ValueColumns, reading: Reading): readonly FileColumn[] {
  return inquiries(columns, reading).flatMap((it) => (it.open.length > 0 ? it.columns : []));
}

/** Settles the spelling of each column or refuses. Returns those that must be scanned again. */
export function settleSpelling(columns: ValueColumns, reading: Reading): FileColumn[] {
  columns.dates.forEach(checkYears);
  columns.numbers.forEach(checkUnits);
  return inquiries(columns, reading).flatMap((inquiry) => inquiry.settle());
}
