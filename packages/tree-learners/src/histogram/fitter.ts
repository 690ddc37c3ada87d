import { definedSettings } from '@coppice/boosting';
import {
  type BoostingTables,
  CoppiceError,
  chooseSubset,
  type DataReader,
  deriveSeed,
  leafWidth,
  type Model,
  type ModelHeader,
  readTree,
  type StepFitter,
  type StepRequest,
  type Steps,
  scaleTree,
  type Term,
  type Tree,
  totalRows,
} from '@coppice/core';
import type { BinnedTables, GrowSettings, TreeDraw } from '@coppice/core-histogram';
import { type BinnedLease, leaseBinned } from './binned-lease.js';
import { resolveInteractions, resolveMonotone } from './constraints.js';
import type { LeafKind, Leaves } from './leaf-kind.js';
import type { SettledOptions } from './options.js';

/** One round's trees: one for each output, or one for all. */
export type TreeStep = readonly Tree[];

/** The leaf of each row of one table in each tree of one step, output by output. */
interface Routing {
  readonly table: number;
  readonly rowCount: number;
  readonly leaves: Uint32Array;
  step?: TreeStep;
}

function makeRouting(table: number, rowCount: number, treeCount: number): Routing {
  return { table, rowCount, leaves: new Uint32Array(rowCount * treeCount) };
}

function leavesOf({ leaves, rowCount }: Routing, output: number): Uint32Array {
  return leaves.subarray(output * rowCount, (output + 1) * rowCount);
}

/** Grows histogram trees on one training table. */
export class TreeFitter implements StepFitter<TreeStep> {
  readonly #lease: BinnedLease;
  readonly #binned: BinnedTables;
  readonly #leaves: Leaves;
  readonly #tables: BoostingTables;
  readonly #options: SettledOptions;
  readonly #grow: GrowSettings;
  readonly #treeCount: number;
  /** Growing a tree finds the training rows' leaves anyway, so they are kept for `addTo`. */
  readonly #routings: Record<'train' | 'validation', Routing>;
  /** Stays set when an error or an abort cuts a call to the kernel short. */
  #isAtWork = false;

  private constructor(
    lease: BinnedLease,
    tables: BoostingTables,
    options: SettledOptions,
    leaves: Leaves,
  ) {
    const { train, validation, outputCount } = tables;
    this.#lease = lease;
    this.#binned = lease.binned;
    this.#leaves = leaves;
    this.#tables = tables;
    this.#options = options;
    this.#grow = {
      ...options,
      depthWise: options.growth === 'depthwise',
      monotone: resolveMonotone(options.monotone, tables),
      interactions: resolveInteractions(options.interactions, train.schema),
    };
    this.#treeCount = leaves.joint ? 1 : outputCount;
    this.#routings = {
      train: makeRouting(0, train.rowCount, this.#treeCount),
      validation: makeRouting(1, validation?.rowCount ?? 0, this.#treeCount),
    };
  }

  /** Bins the tables. */
  static *create(
    tables: BoostingTables,
    options: SettledOptions,
    kind: LeafKind,
  ): Steps<TreeFitter> {
    kind.checkTables?.(tables);
    const lease = yield* leaseBinned(tables, options, kind);
    try {
      return new TreeFitter(lease, tables, options, yield* kind.prepare(lease.binned, tables));
    } catch (error) {
      lease.release(false);
      throw error;
    }
  }

  get settings() {
    const { election } = this.#tables.train.shard ?? {};
    return definedSettings({ ...this.#options, ...this.#leaves.settings, ...election?.settings });
  }

  get stepCost(): number {
    return (
      this.#leaves.joint?.cost(this.#grow) ?? this.#treeCount * this.#binned.growCost(this.#grow)
    );
  }

  get takesFormula(): boolean {
    return this.#leaves.joint !== undefined;
  }

  *isLast(step: TreeStep, measureFall: () => Steps<number>): Steps<boolean> {
    return this.#leaves.isLast ? yield* this.#leaves.isLast(step, measureFall) : false;
  }

  *fit(request: StepRequest): Steps<TreeStep> {
    const routing = this.#routings.train;
    routing.step = undefined;
    this.#isAtWork = true;
    const settings = this.#settingsFor(request);
    const trees = yield* this.#growTrees(request, settings);
    for (const [output, tree] of trees.entries()) {
      const leaves = leavesOf(routing, output);
      if (request.rows) yield* this.#binned.route(routing.table, tree, leaves);
      trees[output] = yield* this.#leaves.finish(tree, leaves, request, settings);
    }
    routing.step = trees;
    this.#isAtWork = false;
    return trees;
  }

  *addTo(
    table: 'train' | 'validation',
    scores: Float64Array,
    step: TreeStep,
    scale: number,
  ): Steps {
    const routing = this.#routings[table];
    this.#isAtWork = true;
    if (routing.step !== step) {
      for (const [output, tree] of step.entries()) {
        yield* this.#binned.route(routing.table, tree, leavesOf(routing, output));
      }
      routing.step = step;
    }
    yield* this.#leaves.add(table, scores, step, scale, routing.leaves);
    this.#isAtWork = false;
  }

  toModel(
    header: ModelHeader,
    start: Float64Array,
    terms: Term<TreeStep>[],
    rounds?: number,
  ): Model {
    const trees = terms.flatMap(({ step, scale, round }) =>
      step.map((tree) => ({ ...scaleTree(tree, scale), round })),
    );
    const hasFiniteLeaves = ({ leafValues, linear }: Tree) =>
      leafValues.every(Number.isFinite) && (linear?.coefficients.every(Number.isFinite) ?? true);
    if (!trees.every(hasFiniteLeaves)) {
      throw new CoppiceError(
        'DIVERGED',
        'A leaf value is not finite. Lower the learning rate, or rescale the target.',
      );
    }
    return this.#leaves.toModel(header, { start, trees, rounds });
  }

  readStep(reader: DataReader): TreeStep {
    const { train, outputCount } = this.#tables;
    const trees = reader
      .items()
      .map((tree) => readTree(tree, train.schema.features.length, outputCount));
    const widths = trees.reduce((sum, tree) => sum + leafWidth(tree), 0);
    if (trees.length !== this.#treeCount || widths !== outputCount)
      reader.fail('must cover each output once');
    return trees;
  }

  notes(steps: readonly TreeStep[]): string[] {
    if (
      steps.length === 0 ||
      steps.flat().some((tree) => tree.feature.length > 0 || tree.linear?.features.length)
    )
      return [];
    const rowCount = totalRows(this.#tables.train);
    const { minLeafRows, minLeafHessian, minGain, l1 } = this.#options;
    const reason =
      rowCount < 2 * minLeafRows
        ? `${rowCount} rows cannot fill two leaves of minLeafRows = ${minLeafRows}`
        : `the features or the target are constant, or no split meets minLeafRows = ${minLeafRows}, ` +
          `minLeafHessian = ${minLeafHessian}, minGain = ${minGain} and l1 = ${l1}`;
    return [`No tree of this fit has a split, so it learned only a constant: ${reason}.`];
  }

  dispose(): void {
    this.#lease.release(!this.#isAtWork);
  }

  *#growTrees(request: StepRequest, settings: GrowSettings): Steps<Tree[]> {
    const { pairs, rows, seed } = request;
    const { joint } = this.#leaves;
    const leafOfRow = this.#routings.train.leaves;
    const draws = Array.from({ length: this.#treeCount }, (_, output) => this.#draw(seed, output));
    if (joint) return [yield* joint.grow(request, { rows, settings, draw: draws[0], leafOfRow })];
    return yield* this.#binned.grow(pairs, rows, settings, draws, leafOfRow);
  }

  #settingsFor({ hessianScale, maxStep }: StepRequest): GrowSettings {
    const options = this.#options;
    if (hessianScale === 1 && maxStep === undefined) return this.#grow;
    return {
      ...this.#grow,
      l1: options.l1 * hessianScale,
      l2: options.l2 * hessianScale,
      minGain: options.minGain * hessianScale,
      minLeafHessian: options.minLeafHessian * hessianScale,
      maxStep: options.maxStep ?? maxStep,
    };
  }

  #draw(seed: number, output: number): TreeDraw {
    const featureCount = this.#tables.train.schema.features.length;
    const chosenCount = Math.max(Math.round(this.#options.columnsPerTree * featureCount), 1);
    const choose = () =>
      chooseSubset(featureCount, chosenCount, deriveSeed(seed, 'columns', output));
    return {
      seed: deriveSeed(seed, 'nodes', output),
      features: chosenCount < featureCount ? choose() : undefined,
    };
  }
}
