import {
  CoppiceError,
  type Dataset,
  deriveSeed,
  describeValue,
  inferTask,
  isDataset,
  numberOption,
  resolveOptions,
  rowsWhere,
  runStepsSync,
  type Steps,
  takeRows,
} from '@coppice/core';
import { cutTime, dealAtRandom, dealClasses, dealGroups, dealNumbers } from './deal.js';
import {
  DIVISION_OPTIONS,
  type DivisionOptions,
  FOLD_OPTIONS,
  type FoldOptions,
  type SplitKind,
} from './options.js';
import { rankValues, takeKeys, unitKeys, unitStarts } from './units.js';

/** Row numbers to fit and to test on, each in ascending order. */
export interface Split {
  readonly train: Uint32Array;
  readonly test: Uint32Array;
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

/** An error about a row of the part `rows` of a table, with that row's number in the whole. */
export function renumberRow(error: unknown, rows: Uint32Array, prefix = ''): unknown {
  if (!(error instanceof CoppiceError) || error.code === 'ABORTED') return error;
  const message = error.message.replace(/\brow (\d+)/, (_, row) => `row ${rows[Number(row)]}`);
  return new CoppiceError(error.code, prefix + message, { cause: error });
}

/** Refuses anything but a dataset whose rows are all here. */
export function checkDataset(caller: string, data: Dataset): void {
  if (!isDataset(data)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `${caller} takes a dataset, as from dataset(rows, { target }), but got ${describeValue(data)}.`,
    );
  }
  if (data.shard) throw new CoppiceError('UNSUPPORTED', `${caller} does not take a shard.`);
}

function hasClasses(data: Dataset, { task = inferTask(data) }: DivisionOptions): boolean {
  return task === 'classification' || task === 'ordinal';
}

function chooseKind(data: Dataset, options: DivisionOptions): SplitKind {
  const canStratify = data.targets.length === 1 && !data.groupStarts;
  const usual = canStratify && hasClasses(data, options) ? 'stratified' : 'random';
  const { split = usual, by, gap } = options;
  if (split === 'stratified' && !canStratify) {
    refuse('A stratified split needs one target, and no queries.');
  }
  if (by !== undefined && split !== 'grouped' && split !== 'time') {
    refuse('Option "by" needs "split" to be "grouped" or "time".');
  }
  if (split === 'grouped' && by === undefined && !data.groupStarts) {
    refuse('A grouped split needs the option "by", which names the groups.');
  }
  if (gap !== undefined && split !== 'time') refuse('Option "gap" needs "split" to be "time".');
  return split;
}

function spreadToRows(ofUnit: ArrayLike<number>, starts: Uint32Array): Int32Array {
  const ofRow = new Int32Array(starts[ofUnit.length]);
  for (let unit = 0; unit < ofUnit.length; unit++) {
    for (let row = starts[unit]; row < starts[unit + 1]; row++) ofRow[row] = ofUnit[unit];
  }
  return ofRow;
}

/** Each stretch of time but the first is tested on, after training on those before it. */
function splitInTime(data: Dataset, shares: readonly number[], options: DivisionOptions): Split[] {
  const starts = unitStarts(data);
  const times = rankValues(unitKeys(data, starts, options));
  const partOfRow = spreadToRows(cutTime(times, shares), starts);
  const timeOfRow = spreadToRows(times.ranks, starts);
  const sortedTimes = timeOfRow.toSorted();
  return shares.slice(1).map((_, earlier) => {
    const pastCount = rowsWhere(data.rowCount, (row) => partOfRow[row] <= earlier).length;
    const end = sortedTimes[Math.max(pastCount - (options.gap ?? 0), 0)];
    return {
      train: rowsWhere(data.rowCount, (row) => timeOfRow[row] < end),
      test: rowsWhere(data.rowCount, (row) => partOfRow[row] === earlier + 1),
    };
  });
}

function* dealRows(data: Dataset, shares: readonly number[], options: DivisionOptions) {
  const { split, seed = 0 } = options;
  if (split === 'stratified') {
    return yield* (hasClasses(data, options) ? dealClasses : dealNumbers)(data, shares, seed);
  }
  const starts = unitStarts(data);
  const parts =
    split === 'grouped'
      ? yield* dealGroups(unitKeys(data, starts, options), shares, seed)
      : yield* dealAtRandom(starts.length - 1, shares, seed);
  return spreadToRows(parts, starts);
}

function holdOutPart(partOfRow: Int32Array, part: number): Split {
  return {
    train: rowsWhere(partOfRow.length, (row) => partOfRow[row] !== part),
    test: rowsWhere(partOfRow.length, (row) => partOfRow[row] === part),
  };
}

/** Whether a split has rows on both sides. */
export function isUsable({ train, test }: Split): boolean {
  return train.length > 0 && test.length > 0;
}

function refuseTooFew(data: Dataset, { split }: DivisionOptions, wanted: string): never {
  const units = { random: 'rows', stratified: 'rows in a class', grouped: 'groups', time: 'times' };
  const lacking = data.groupStarts && split === 'random' ? 'queries' : units[split ?? 'random'];
  throw new CoppiceError(
    'INVALID_DATA',
    `The data has ${data.rowCount} rows, and too few ${lacking} for ${wanted}.`,
  );
}

function equalShares(count: number): number[] {
  return new Array(count).fill(1 / count);
}

/** The folds of checked options. With too few rows, some are not usable. */
export function* dealFolds(data: Dataset, given: FoldOptions): Steps<Split[]> {
  const options = { ...given, split: chooseKind(data, given) };
  const { folds = 5, repeats = 1, seed = 0 } = options;
  if (options.split === 'time') {
    if (repeats > 1) refuse('A split in time is always the same, so it takes no "repeats".');
    return splitInTime(data, equalShares(folds + 1), options);
  }
  const splits: Split[] = [];
  for (let repeat = 0; repeat < repeats; repeat++) {
    const dealing = { ...options, seed: deriveSeed(seed, 'splits', repeat) };
    const partOfRow = yield* dealRows(data, equalShares(folds), dealing);
    for (let part = 0; part < folds; part++) {
      splits.push(holdOutPart(partOfRow, part));
      yield;
    }
  }
  return splits;
}

/** Deals only the rows that carry weight, so that the others change no fold. */
function* requireWeightedFolds(data: Dataset, options: FoldOptions): Steps<Split[]> {
  const kept = rowsWhere(data.rowCount, (row) => data.weights?.[row] !== 0);
  const by = takeKeys(options.by, kept, data.rowCount);
  const inWhole = (rows: Uint32Array) => rows.map((row) => kept[row]);
  try {
    const splits = yield* requireFolds(yield* takeRows(data, kept), { ...options, by });
    return splits.map(({ train, test }) => ({ train: inWhole(train), test: inWhole(test) }));
  } catch (error) {
    throw renumberRow(error, kept);
  }
}

/** As `dealFolds`, but it refuses too few rows, and leaves out those of weight 0. */
export function* requireFolds(data: Dataset, options: FoldOptions): Steps<Split[]> {
  if (data.weights?.includes(0)) return yield* requireWeightedFolds(data, options);
  const splits = yield* dealFolds(data, options);
  if (splits.every(isUsable)) return splits;
  return refuseTooFew(data, { split: chooseKind(data, options) }, `${options.folds ?? 5} folds`);
}

/** The rows of each fold of a cross-validation, repeat after repeat. */
export function foldRows(data: Dataset, options?: FoldOptions): Split[] {
  checkDataset('foldRows', data);
  return runStepsSync(requireFolds(data, resolveOptions('foldRows', FOLD_OPTIONS, options)));
}

/** Options of `trainTestSplit`. */
export interface TrainTestOptions extends DivisionOptions {
  /** 0.25 by default. */
  readonly testShare?: number;
}

/** Copies the rows into a dataset to fit and one to test on. */
export function trainTestSplit(
  data: Dataset,
  given?: TrainTestOptions,
): { train: Dataset; test: Dataset } {
  checkDataset('trainTestSplit', data);
  const specs = { ...DIVISION_OPTIONS, testShare: numberOption('', 0.25, { above: 0, below: 1 }) };
  const checked = resolveOptions('trainTestSplit', specs, given);
  const options = { ...checked, split: chooseKind(data, checked) };
  const shares = [1 - options.testShare, options.testShare];
  const dealing = { ...options, seed: deriveSeed(options.seed, 'splits') };
  const rows =
    options.split === 'time'
      ? splitInTime(data, shares, options)[0]
      : holdOutPart(runStepsSync(dealRows(data, shares, dealing)), 1);
  if (!isUsable(rows)) refuseTooFew(data, options, `a test share of ${options.testShare}`);
  return {
    train: runStepsSync(takeRows(data, rows.train)),
    test: runStepsSync(takeRows(data, rows.test)),
  };
}
