import type {
  BoostingTables,
  Forest,
  Model,
  ModelHeader,
  StepRequest,
  Steps,
  Tree,
} from '@coppice/core';
import type {
  BinnedTables,
  ChannelGrowth,
  GrowSettings,
  LinearSettings,
} from '@coppice/core-histogram';

/** Grows one tree for all outputs. It gets the derivatives as a formula where the loss has one. */
export interface JointGrowth {
  /** Roughly the nanoseconds of `grow`. */
  cost(settings: GrowSettings): number;
  /** It must write the leaf of every row that `growth` names. */
  grow(request: StepRequest, growth: ChannelGrowth): Steps<Tree>;
}

/** What one kind of leaf does on one training table. `leafOfRow` goes output by output. */
export interface Leaves {
  /** Options of its own, for `model.settings`. */
  readonly settings?: object;
  /** Set when a round has one tree for all outputs, in place of one for each. */
  readonly joint?: JointGrowth;
  /** As in `StepFitter`. */
  isLast?(trees: readonly Tree[], measureFall: () => Steps<number>): Steps<boolean>;
  /** Has the last word on the leaves of a tree that has just been grown. */
  finish(
    tree: Tree,
    leafOfRow: Uint32Array,
    request: StepRequest,
    settings: GrowSettings,
  ): Steps<Tree>;
  /** Adds `scale` times the trees of one round to the scores of a table. */
  add(
    table: 'train' | 'validation',
    scores: Float64Array,
    trees: readonly Tree[],
    scale: number,
    leafOfRow: Uint32Array,
  ): Steps;
  toModel(header: ModelHeader, forest: Forest): Model;
}

/** What the leaves of a histogram tree hold. */
export interface LeafKind {
  /** Set when the kernel must grow them as regressions. */
  readonly linear?: LinearSettings;
  /** Refuses tables that are too large, before any work is done on them. */
  checkTables?(tables: BoostingTables): void;
  prepare(binned: BinnedTables, tables: BoostingTables): Steps<Leaves>;
}
