// Flags that several commands take.
import { DATA_FORMATS } from '@coppice/io';
import { type Command, InvalidArgumentError, Option } from 'commander';

export const DATA_HELP =
  'a CSV, TSV, xlsx, JSON, JSON Lines, Parquet, Arrow or LIBSVM file; - for standard input';

const DATE_UNITS = ['days', 'seconds', 'milliseconds'];

export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(min?: number): (text: string) => number {
  return (text) => {
    const value = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
    if (Number.isSafeInteger(value) && value >= (min ?? value)) return value;
    const range = min === undefined ? '' : ` that is at least ${min}`;
    throw new InvalidArgumentError(`It must be a whole number${range}.`);
  };
}

export function numberFromZero(text: string): number {
  const value = text.trim() === '' ? Number.NaN : Number(text);
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InvalidArgumentError('It must be a number that is at least 0.');
}

export function quantileLevels(text: string): number[] {
  const levels = text.split(',').map(Number);
  const areDistinct = new Set(levels).size === levels.length;
  if (areDistinct && levels.every((level) => level > 0 && level < 1)) return levels;
  throw new InvalidArgumentError('It must be distinct numbers between 0 and 1, parted by commas.');
}

export function numberAbove(limit: number): (text: string) => number {
  return (text) => {
    if (Number(text) > limit && Number.isFinite(Number(text))) return Number(text);
    throw new InvalidArgumentError(`It must be a number above ${limit}.`);
  };
}

export function addPluginFlag(command: Command): Command {
  const help = 'a file or package with more methods or codecs (repeatable)';
  return command.option('--plugin <module>', help, collect);
}

export function addRoleFlags(command: Command): Command {
  return command
    .option('--target <col,...>', 'the column or columns to predict', collect)
    .option('--weight <col>', 'the column of row weights')
    .option('--group <col>', 'the column of queries, for ranking');
}

function addFileFlags(command: Command): Command {
  const choice = (flag: string, help: string, choices: readonly string[]) =>
    new Option(flag, help).choices(choices);
  return command
    .optionsGroup('Where a file is ambiguous:')
    .addOption(choice('--format <name>', 'the format', DATA_FORMATS))
    .option('--sheet <name>', 'the sheet of a workbook, by name or number')
    .option('--delimiter <text>', 'what separates cells, such as ";" or tab')
    .option('--no-quotes', 'a quote is a character like any other')
    .option('--encoding <name>', 'the encoding, such as windows-1252')
    .addOption(choice('--decimal <mark>', 'the decimal mark', ['.', ',']))
    .addOption(choice('--percent <scale>', 'whether 12% is 0.12 or 12', ['fraction', 'whole']))
    .addOption(choice('--date-order <order>', 'of day, month and year', ['dmy', 'mdy', 'ymd']))
    .addOption(choice('--date-numbers <unit>', 'what a number among dates counts', DATE_UNITS))
    .option('--missing <text>', 'another spelling of a missing value (repeatable)', collect)
    .option('--header', 'the first line holds names, though they are numbers')
    .option('--no-header', 'the first line is a row; columns are x0, x1, ...')
    .option('--index', 'each row starts with an index that the header has no cell for')
    .option('--skip-lines <n>', 'lines to pass over above the header', wholeNumber(0))
    .option('--skip-rows <n>', 'rows to pass over below the header', wholeNumber(0))
    .option('--skip-footer <n>', 'rows to pass over at the end', wholeNumber(0))
    .addOption(choice('--ragged <action>', 'for rows of another width', ['skip', 'fill']))
    .option('--max-unpacked <mb>', 'the most megabytes to unpack', wholeNumber(1));
}

export function addDataFlags(command: Command): Command {
  addPluginFlag(command)
    .option('--ignore <col,...>', 'columns to leave out (repeatable)', collect)
    .option('--base-score <col>', 'the column of raw scores that rows start from')
    .option('--threads <n>', 'the most threads to use', wholeNumber(1));
  return addFileFlags(command);
}

export function addScoringFlags(command: Command): Command {
  command
    .argument('<model>', 'a Coppice, XGBoost or LightGBM model')
    .argument('<data>', DATA_HELP)
    .option('--round <n>', 'use only the first n rounds', wholeNumber(0))
    .option('--strict', 'refuse categories that training never saw');
  return addDataFlags(command);
}
