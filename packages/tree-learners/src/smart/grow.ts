import {
  chooseSubset,
  deriveSeed,
  rowsWhere,
  type Steps,
  type Training,
  uniformAt,
} from '@coppice/core';
import { dot } from '@coppice/linalg';
import { CutSearch } from './cut-search.js';
import { improvementOf } from './gate.js';
import type { SmartOptions } from './options.js';
import { prunedFit } from './pruning.js';
import type { Branch, Leaf, Node } from './spline-tree.js';
import type { Design } from './table.js';

/** With fewer rows for each term, a node is too small to hold any out (footnote 2). */
const ROWS_PER_TERM = 10;

/** The options, with those that follow the data filled in. */
export type GrowthOptions = SmartOptions & { minLeafRows: number; searchRows: number };

function* fitLeaf(design: Design, rows: Uint32Array, options: GrowthOptions): Steps<Leaf> {
  const sums = yield* design.sumsOf(rows);
  const coefficients = new Float64Array(design.size);
  if (options.prune) coefficients.set(yield* prunedFit(sums, rows.length, options.penalty));
  else sums.solve(coefficients);
  const { target } = design.table;
  let low = Infinity;
  let high = -Infinity;
  yield* design.forEach(rows, (row) => {
    const fitted = dot(design.termsAt(row), coefficients);
    low = Math.min(low, fitted, target[row]);
    high = Math.max(high, fitted, target[row]);
  });
  return { coefficients, low, high, rowCount: rows.length };
}

function* findCut(
  search: CutSearch,
  rows: Uint32Array,
  termCount: number,
  { searchRows, holdOut: share }: GrowthOptions,
  seed: number,
) {
  const holdOutSeed = deriveSeed(seed, 'hold out');
  const isSmall = rows.length < ROWS_PER_TERM * termCount;
  const holdOut =
    isSmall || share === 0 ? undefined : (row: number) => uniformAt(holdOutSeed, row) < share;
  if (rows.length <= searchRows) return yield* search.best(rows, holdOut);
  // A sample can tell the column, but a jump must be placed to the row.
  const sample = chooseSubset(rows.length, searchRows, deriveSeed(seed, 'sample'));
  const sampledRows = sample.map((position) => rows[position]);
  const rough = yield* search.best(sampledRows, holdOut);
  return rough && (yield* search.best(rows, holdOut, [rough.column]));
}

/** The cut of a node and the rows on its sides, if it has one that passes the gate. */
function* divide(
  design: Design,
  search: CutSearch,
  rows: Uint32Array,
  options: GrowthOptions,
  seed: number,
) {
  if (rows.length < Math.max(design.size, 2 * options.minLeafRows)) return undefined;
  const cut = yield* findCut(search, rows, design.size, options, seed);
  if (!cut) return undefined;
  const cells = design.table.columns[cut.column];
  const sideOf = (isLeft: boolean) =>
    rowsWhere(rows.length, (at) => cells[rows[at]] <= cut.threshold === isLeft).map(
      (at) => rows[at],
    );
  const sides = [sideOf(true), sideOf(false)] as const;
  const improvement = yield* improvementOf(design, sides, options, deriveSeed(seed, 'folds'));
  return improvement > 0 && improvement >= options.minImprovement ? { cut, sides } : undefined;
}

/** Cuts the rows while the gate allows (section 2.2) and prunes each leaf (2.3), level by level. */
export function* growTree(
  design: Design,
  options: GrowthOptions,
  { seed, report }: Pick<Training, 'seed' | 'report'>,
): Steps<Node[]> {
  const search = new CutSearch(design, options);
  const waiting = [{ rows: rowsWhere(design.table.target.length, () => true), depth: 0 }];
  const nodes: Node[] = [];
  for (let next = waiting.shift(); next; next = waiting.shift()) {
    const { rows, depth } = next;
    const nodeSeed = deriveSeed(seed, 'node', nodes.length);
    const division =
      depth < options.maxDepth ? yield* divide(design, search, rows, options, nodeSeed) : undefined;
    if (division) {
      const { column, threshold } = division.cut;
      nodes.push({ column, threshold, left: nodes.length + 1 + waiting.length } satisfies Branch);
      waiting.push(...division.sides.map((side) => ({ rows: side, depth: depth + 1 })));
    } else {
      nodes.push(yield* fitLeaf(design, rows, options));
    }
    report({ stage: 'train', round: nodes.length, metrics: {} });
    yield;
  }
  return nodes;
}
