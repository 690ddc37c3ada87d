import { definedSettings } from '@coppice/boosting';
import {
  type BoostingTables,
  CoppiceError,
  type DataReader,
  type Dataset,
  encodeTargets,
  inBlocks,
  type ModelHeader,
  readTree,
  type StepFitter,
  type StepRequest,
  type Steps,
  scaleTree,
  type Term,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { forestCompiler, Kernel } from '@coppice/core-histogram';
import { groupRows, leafOf, type TreeStep } from '@coppice/tree-learners';
import { threatenTable } from '../splits/columns.js';
import type { SettledThreat } from '../threat/settle.js';
import { ExactSearch } from './exact.js';
import { SAMPLED_PER_BIN } from './grid.js';
import { type GrownTree, RobustGrower } from './grower.js';
import { HistogramSearch } from './histogram.js';
import { type SettledOptions, settleOptions, type TreeOptions } from './options.js';

/** Marks the rows of the classes that may not move. A fold may lack a class, so none is required. */
function findFixedRows({ train, link }: BoostingTables, { movingClasses }: TreeOptions) {
  if (!movingClasses) return undefined;
  if (link !== 'logistic' && link !== 'softmax') {
    throw new CoppiceError('INVALID_OPTION', 'Option "movingClasses" is only for classification.');
  }
  const { classes = [], values } = encodeTargets(train, 'classification');
  const moving = new Set(movingClasses.map(String));
  const isFixed = classes.map((label) => +!moving.has(String(label)));
  return Uint8Array.from(values, (position) => isFixed[position]);
}

/** Grows robust trees on one training table: in each round, one for each output. */
export class RobustFitter implements StepFitter<TreeStep> {
  readonly #tables: BoostingTables;
  readonly #options: SettledOptions;
  readonly #threat: SettledThreat;
  readonly #grower: RobustGrower;
  readonly #kernel?: Kernel;
  /** The leaf of each training row in each tree of `#routed`, which growth finds anyway. */
  readonly #leafOfRow: Uint32Array[];
  #routed?: TreeStep;
  readonly stepCost: number;

  private constructor(
    tables: BoostingTables,
    options: SettledOptions,
    parts: { threat: SettledThreat; grower: RobustGrower; levelCost: number; kernel?: Kernel },
  ) {
    const { train, outputCount } = tables;
    this.#tables = tables;
    this.#options = options;
    this.#threat = parts.threat;
    this.#grower = parts.grower;
    this.#kernel = parts.kernel;
    this.#leafOfRow = Array.from({ length: outputCount }, () => new Uint32Array(train.rowCount));
    this.stepCost = outputCount * options.maxDepth * parts.levelCost;
  }

  static *create(tables: BoostingTables, given: TreeOptions): Steps<RobustFitter> {
    const { train, compute } = tables;
    const options = settleOptions(given, train.rowCount);
    const isFixed = findFixedRows(tables, options);
    const isBinned = options.form === 'histogram';
    const mostRanked = isBinned ? SAMPLED_PER_BIN * Math.max(options.maxBins, 256) : Infinity;
    const table = yield* threatenTable(train, options, mostRanked);
    const kernel = isBinned ? Kernel.open(compute) : undefined;
    try {
      const search = kernel
        ? yield* HistogramSearch.create(kernel, train, table, options, isFixed)
        : new ExactSearch(table, options, isFixed);
      const grower = new RobustGrower(search, train.rowCount, isFixed);
      const { levelCost } = search;
      return new RobustFitter(tables, options, { threat: table.threat, grower, levelCost, kernel });
    } catch (error) {
      kernel?.dispose();
      throw error;
    }
  }

  get settings() {
    return { ...definedSettings(this.#options), ...this.#threat.settings };
  }

  *fit(request: StepRequest): Steps<TreeStep> {
    const { train, outputCount } = this.#tables;
    const { l2, minGain, minLeafHessian, maxDepth, minLeafRows } = this.#options;
    const { hessianScale, rows } = request;
    const settings = {
      maxDepth,
      minLeafRows,
      l2: l2 * hessianScale,
      minGain: minGain * hessianScale,
      minLeafHessian: minLeafHessian * hessianScale,
    };
    const trees: Tree[] = [];
    for (let output = 0; output < outputCount; output++) {
      const length = 2 * train.rowCount;
      const pairs = request.pairs.subarray(output * length, (output + 1) * length);
      const grown = yield* this.#grower.grow(pairs, rows, settings);
      const leafOfRow = this.#leafOfRow[output];
      if (rows) yield* this.#route(train, grown.tree, leafOfRow);
      else noteLeaves(grown, leafOfRow);
      const leafValues = yield* finishLeaves(grown, leafOfRow, request, output, settings.l2);
      trees.push({ ...grown.tree, leafValues, output });
    }
    this.#routed = trees;
    return trees;
  }

  *addTo(
    table: 'train' | 'validation',
    scores: Float64Array,
    step: TreeStep,
    scale: number,
  ): Steps {
    const { features, rowCount } = this.#tables[table] as Dataset;
    for (const tree of step) {
      const { output } = tree;
      const known =
        table === 'train' && step === this.#routed ? this.#leafOfRow[output] : undefined;
      const values = tree.leafValues.map((value) => value * scale);
      yield* inBlocks(rowCount, (from, to) => {
        for (let row = from; row < to; row++) {
          scores[row * step.length + output] +=
            values[known ? known[row] : leafOf(tree, features, row)];
        }
      });
    }
  }

  toModel(header: ModelHeader, start: Float64Array, terms: Term<TreeStep>[], rounds?: number) {
    const trees = terms.flatMap(({ step, scale, round }) =>
      step.map((tree) => ({ ...scaleTree(tree, scale), round })),
    );
    if (!trees.every(({ leafValues }) => leafValues.every(Number.isFinite))) {
      throw new CoppiceError('DIVERGED', 'A leaf value is not finite. Lower the learning rate.');
    }
    const compile = forestCompiler(this.#tables.compute.backend);
    return new TreeEnsemble(header, { start, trees, rounds }, compile);
  }

  readStep(reader: DataReader): TreeStep {
    const { train, outputCount } = this.#tables;
    const items = reader.items();
    if (items.length !== outputCount) reader.fail('must have a tree for each output');
    return items.map((item) => readTree(item, train.schema.features.length, outputCount));
  }

  notes(steps: readonly TreeStep[]): string[] {
    const hasSplits = steps.flat().some((tree) => tree.feature.length > 0);
    const stump =
      'No split gains anything against this threat, so the model is a constant. The limits may be ' +
      `too wide, or the table too small for minLeafRows = ${this.#options.minLeafRows}.`;
    return [...this.#threat.notes, ...(hasSplits || steps.length === 0 ? [] : [stump])];
  }

  dispose(): void {
    this.#kernel?.dispose();
  }

  #route({ features, rowCount }: Dataset, tree: Tree, leafOfRow: Uint32Array): Steps {
    return inBlocks(rowCount, (from, to) => {
      for (let row = from; row < to; row++) leafOfRow[row] = leafOf(tree, features, row);
    });
  }
}

function noteLeaves({ leaves }: GrownTree, leafOfRow: Uint32Array): void {
  leaves.forEach(({ rows }, leaf) => {
    for (let index = 0; index < rows.length; index++) leafOfRow[rows[index]] = leaf;
  });
}

/**
 * Where a loss or a sampler revises leaves, it does so from the unattacked rows. A leaf then keeps
 * the share of the revised value that the worst case left it of its plain one.
 */
function* finishLeaves(
  { tree, leaves }: GrownTree,
  leafOfRow: Uint32Array,
  { reviseLeaf, maxStep = Infinity }: StepRequest,
  output: number,
  l2: number,
): Steps<Float64Array> {
  const values = tree.leafValues;
  const rowsOfLeaf = reviseLeaf ? yield* groupRows(leafOfRow, leaves.length) : [];
  for (const [leaf, rows] of rowsOfLeaf.entries()) {
    const curvature = leaves[leaf].cover + l2;
    const plain = curvature > 0 ? -leaves[leaf].gradient / curvature : 0;
    const share = plain === 0 ? 1 : Math.min(Math.max(values[leaf] / plain, 0), 1);
    values[leaf] = share * (reviseLeaf?.({ rows, output, value: plain, curvature }) ?? plain);
    yield;
  }
  return values.map((value) => Math.min(Math.max(value, -maxStep), maxStep));
}
