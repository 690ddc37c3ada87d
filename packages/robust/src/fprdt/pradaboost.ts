import { adaBoost, type VoteModel } from '@coppice/boosting';
import {
  asTreeEnsemble,
  type Dataset,
  defineLearner,
  exp,
  integerOption,
  type OptionValues,
  type Steps,
  type Training,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import { CLASS_TREE_INFO, type ClassTable, classHeader, classTable } from '../splits/classes.js';
import { FPRDT_OPTIONS, fprdt, fprdtModel } from './fprdt.js';
import { FprdtGrower } from './grower.js';

const PRADABOOST_OPTIONS = {
  ...FPRDT_OPTIONS,
  rounds: integerOption('The most trees.', 100, { min: 1, max: 100000 }),
};

type Options = OptionValues<typeof PRADABOOST_OPTIONS>;

/** AdaBoost in which a row counts as wrong when it can be attacked in the round's tree. */
function boost(training: Training, table: ClassTable, options: Options): Steps<VoteModel> {
  const grower = new FprdtGrower(table, options);
  let losses = new Uint32Array(0);
  // All rounds share the ranked table, and differ only in their weights.
  function* fitSteps({ weights }: Dataset) {
    const grown = yield* grower.grow(weights);
    losses = grown.wrongLeaves.map((count) => Math.min(count, 1));
    return fprdtModel(training, table, options, grown);
  }
  const learner = { ...fprdt(), fitSteps };
  return adaBoost({ learner, rounds: options.rounds, rowLoss: () => losses }).fitSteps(
    training.data,
    {
      ...training.compute,
      task: 'classification',
      validation: training.validation?.data,
      onProgress: training.report,
    },
  );
}

/**
 * Each tree adds its say, twice the paper's α, to the class that it votes for. Two classes share one
 * score, the difference of theirs, which is AdaBoost's estimate of the log odds.
 */
function treesOf({ members, weights, outputCount }: VoteModel): Tree[] {
  return members.map((member, round) => {
    const [tree] = asTreeEnsemble(member).trees;
    const votes = tree.leafValues.map((share) => share * weights[round]);
    const margins = () => tree.leafCover.map((_, leaf) => votes[2 * leaf + 1] - votes[2 * leaf]);
    return { ...tree, leafValues: outputCount === 2 ? margins() : votes, round };
  });
}

/** Theorem 4.1, after each round: no more of the training weight than this can be attacked. */
function errorBounds(errors: Float64Array): Float64Array {
  let squaredEdges = 0;
  return errors.map((error) => {
    const edge = Math.max(0.5 - error, 0);
    squaredEdges += edge * edge;
    return exp(-2 * squaredEdges);
  });
}

/** AdaBoost over `fprdt` trees with a bound on its adversarial training error, from the same paper. */
export const pradaboost = /* @__PURE__ */ defineLearner({
  ...CLASS_TREE_INFO,
  name: 'pradaboost',
  description:
    'AdaBoost over provably robust trees, with a bound on its worst-case training error.',
  options: PRADABOOST_OPTIONS,
  tuning: {
    ranges: {
      maxDepth: { min: 1, max: 12, scale: 'log' },
      minLeafRows: { min: 1, max: 50, scale: 'log' },
      rounds: { min: 10, max: 200, scale: 'log' },
    },
  },
  *train(training, options) {
    const table = yield* classTable(training, options);
    const vote = yield* boost(training, table, options);
    const trees = treesOf(vote);
    const isBinary = vote.outputCount === 2;
    const shared = classHeader(training, table, { ...options, rounds: trees.length }, trees);
    const bounds = errorBounds(vote.history['member.error']);
    const header = {
      ...shared,
      outputCount: isBinary ? 1 : vote.outputCount,
      link: isBinary ? ('logistic' as const) : ('softmax' as const),
      history: { ...vote.history, ...(isBinary && { 'train.adversarialErrorBound': bounds }) },
      notes: [...(shared.notes ?? []), ...vote.notes],
    };
    const forest = { start: new Float64Array(header.outputCount), trees, rounds: trees.length };
    return new TreeEnsemble(header, forest, forestCompiler(training.compute.backend));
  },
});
