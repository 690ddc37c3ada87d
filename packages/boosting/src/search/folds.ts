import {
  assembleDataset,
  countOverRanks,
  deriveSeed,
  inBlocks,
  permutation,
  placeShard,
  rowsWhere,
  type Sample,
  type Steps,
  type Targets,
  takeRows,
  takeValues,
  totalRows,
  uniformAt,
} from '@coppice/core';

/** Rows to fit and rows to measure on. */
export interface Fold extends Sample {
  readonly validation: Sample;
}

const FOLD_COUNT = 5;
/** Validation rows, over all folds, beyond which a curve is smooth enough. */
const ENOUGH_VALIDATION_ROWS = 4000;
const MOST_REPEATS = 2;
const REPEATED_BELOW_ROWS = 1000;
/** A larger table holds out a smaller share, but never less than this one. */
const LEAST_HELD_SHARE = 0.1;
const AMPLE_VALIDATION_ROWS = 50000;
/** Marks a row that is never held out. */
const ALWAYS_FITTED = 255;

/** Rows are held out one by one, or by whole queries. */
function unitCountOf({ groupStarts, rowCount }: Targets): number {
  return groupStarts ? groupStarts.length - 1 : rowCount;
}

/**
 * Deals the rows to `partCount` parts at random. Each class is dealt round in turn, so that the
 * parts share it evenly, and a class of one row stays out so that every fold can learn it.
 */
function dealRows(targets: Targets, partCount: number, seed: number): Uint8Array {
  const { rowCount, groupStarts, classes, values } = targets;
  const partOfRow = new Uint8Array(rowCount);
  const order = permutation(unitCountOf(targets), seed);
  if (groupStarts) {
    order.forEach((group, turn) => {
      partOfRow.fill(turn % partCount, groupStarts[group], groupStarts[group + 1]);
    });
    return partOfRow;
  }
  const classOf = (row: number) => (classes ? values[row] : 0);
  const sizes = new Uint32Array(classes?.length ?? 1);
  for (let row = 0; row < rowCount; row++) sizes[classOf(row)]++;
  const turns = new Uint32Array(sizes.length);
  for (let index = 1; index < sizes.length; index++)
    turns[index] = turns[index - 1] + sizes[index - 1];
  for (const row of order) {
    partOfRow[row] = sizes[classOf(row)] > 1 ? turns[classOf(row)]++ % partCount : ALWAYS_FITTED;
  }
  return partOfRow;
}

/**
 * As `dealRows`, but in the order of the rows: each run of `partCount` rows of a class, or queries,
 * gives one to every part. A rank then needs to know only how many the ranks before it hold.
 */
function* dealRuns({ data, targets }: Sample, partCount: number, seed: number): Steps<Uint8Array> {
  const { rowCount, groupStarts, classes, values } = targets;
  const unitCount = unitCountOf(targets);
  const classOf = (unit: number) => (classes && !groupStarts ? values[unit] : 0);
  const sizes = new Float64Array(classes?.length ?? 1);
  for (let unit = 0; unit < unitCount; unit++) sizes[classOf(unit)]++;
  const { before: turns, total } = yield* countOverRanks(data.shard?.communicator, sizes);
  const seeds = sizes.map((_, label) => deriveSeed(seed, label));
  const partOfRow = new Uint8Array(rowCount);
  yield* inBlocks(unitCount, (from, to) => {
    for (let unit = from; unit < to; unit++) {
      const label = classOf(unit);
      const turn = turns[label]++;
      const shift = Math.floor(uniformAt(seeds[label], Math.floor(turn / partCount)) * partCount);
      const part = total[label] > 1 ? (turn + shift) % partCount : ALWAYS_FITTED;
      if (groupStarts) partOfRow.fill(part, groupStarts[unit], groupStarts[unit + 1]);
      else partOfRow[unit] = part;
    }
  });
  return partOfRow;
}

/** A copy of some rows of a sample. */
export function* takeSample({ data, targets }: Sample, rows: Uint32Array): Steps<Sample> {
  const taken = yield* takeRows(data, rows);
  const { rowCount, weights, groupStarts } = taken;
  const values = yield* takeValues(targets.values, targets.names.length, rows);
  const sourceRows = rows.map((row) => targets.sourceRows?.[row] ?? row);
  return {
    data: data.shard
      ? assembleDataset({ ...taken, shard: yield* placeShard(data.shard, rowCount) })
      : taken,
    targets: { ...targets, rowCount, values, weights, groupStarts, sourceRows },
  };
}

function* makeFold(sample: Sample, isHeld: (row: number) => boolean): Steps<Fold | undefined> {
  const { rowCount, shard } = sample.data;
  const held = rowsWhere(rowCount, isHeld);
  const { total } = yield* countOverRanks(shard?.communicator, [held.length]);
  if (total[0] === 0 || total[0] === totalRows(sample.data)) return undefined;
  const fitted = rowsWhere(rowCount, (row) => !isHeld(row));
  return { ...(yield* takeSample(sample, fitted)), validation: yield* takeSample(sample, held) };
}

/**
 * Holds out a share of the rows, to the nearest hundredth, evenly from each class or by whole
 * queries. Undefined when there are too few rows.
 */
export function holdOutRows(sample: Sample, share: number, seed: number): Steps<Fold | undefined> {
  const parts = dealRows(sample.targets, 100, deriveSeed(seed, 'holdOut'));
  // The held parts are spread over the hundred, as a small class is dealt only a few in a row.
  const isHeld = (part: number) => Math.round((part + 1) * share) > Math.round(part * share);
  return makeFold(sample, (row) => parts[row] !== ALWAYS_FITTED && isHeld(parts[row]));
}

/**
 * Folds for internal validation: repeated five-fold for a small table, and fewer folds as it grows,
 * down to a single hold-out. None when there are too few rows to hold any out.
 */
export function* makeFolds(sample: Sample, seed: number): Steps<Fold[]> {
  const rowCount = totalRows(sample.data);
  const units = yield* countOverRanks(sample.data.shard?.communicator, [
    unitCountOf(sample.targets),
  ]);
  const mostParts = Math.round(1 / LEAST_HELD_SHARE);
  const ampleParts = Math.min(Math.floor(rowCount / AMPLE_VALIDATION_ROWS), mostParts);
  const partCount = Math.min(Math.max(FOLD_COUNT, ampleParts), units.total[0]);
  const usedParts = Math.min(Math.ceil((partCount * ENOUGH_VALIDATION_ROWS) / rowCount), partCount);
  const repeats = Math.min(Math.ceil(REPEATED_BELOW_ROWS / rowCount), MOST_REPEATS);
  const folds: Fold[] = [];
  for (let repeat = 0; repeat < repeats; repeat++) {
    const partOfRow = yield* dealRuns(sample, partCount, deriveSeed(seed, 'folds', repeat));
    for (let part = 0; part < usedParts; part++) {
      yield;
      const fold = yield* makeFold(sample, (row) => partOfRow[row] === part);
      if (fold) folds.push(fold);
    }
  }
  return folds;
}
