import {
  type BaseLearner,
  type BoostingTables,
  booleanOption,
  CoppiceError,
  choiceOption,
  deriveSeed,
  integerOption,
  type OptionInput,
  type OptionValues,
  resolveOptions,
  valueOption,
} from '@coppice/core';
import {
  type DerivativeSource,
  type Kernel,
  multiplyByGram,
  sumGradientSquares,
} from '@coppice/core-histogram';
import {
  JOINT_TREE_OPTIONS,
  jointTreeLearner,
  type LeafKind,
  type TreeStep,
} from '@coppice/tree-learners';
import { evenScales } from '../target-spread.js';
import { type ChannelChooser, newtonLeaves } from '../vector-leaves.js';
import { drawSketch, type Gradients, SKETCHES } from './sketches.js';

function isWeights(value: unknown): boolean {
  const isWeight = (weight: number) => Number.isFinite(weight) && weight >= 0;
  return Array.isArray(value) && value.every(isWeight) && value.some((weight) => weight > 0);
}

/** The options of `vectorTree`. Those without a default are searched when `rounds` is omitted. */
export const VECTOR_TREE_OPTIONS = {
  ...JOINT_TREE_OPTIONS,
  sketch: choiceOption('How the gradient is reduced before splits are scored.', 'projection', [
    ...SKETCHES,
    'none',
  ]),
  sketchSize: integerOption(
    'How many columns the sketch has. With no more outputs than this, there is none.',
    5,
    { min: 1, max: 1024 },
  ),
  standardizeTargets: booleanOption(
    'Scores splits as if the targets of a regression all had the same spread.',
    true,
  ),
  outputWeights: valueOption<readonly number[]>(
    "How much each output counts in a split's score.",
    'an array with a number from 0 for each output, not all 0',
    isWeights,
  ),
};

/** What `vectorTree` takes. */
export type VectorTreeOptions = OptionInput<typeof VECTOR_TREE_OPTIONS>;

type Options = OptionValues<typeof VECTOR_TREE_OPTIONS>;

/** What each output's gradient is multiplied by when splits are scored. */
function scalesOf({ train, outputCount, link }: BoostingTables, options: Options): Float64Array {
  const { standardizeTargets, outputWeights } = options;
  if (outputWeights && outputWeights.length !== outputCount) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "outputWeights" has ${outputWeights.length} entries, but there are ${outputCount} outputs.`,
    );
  }
  const areTargets = link === 'identity' && train.targets.length === outputCount;
  const scales =
    standardizeTargets && areTargets ? evenScales(train) : new Float64Array(outputCount).fill(1);
  return scales.map((scale, output) => scale * Math.sqrt(outputWeights?.[output] ?? 1));
}

function scaleEach(vectors: Float64Array, scales: Float64Array): Float64Array {
  return vectors.map((value, index) => value * scales[index % scales.length]);
}

function scaledGradients(
  kernel: Kernel,
  source: DerivativeSource,
  scales: Float64Array,
): Gradients {
  return {
    outputCount: scales.length,
    *squaredLengths() {
      return scaleEach(scaleEach(yield* sumGradientSquares(kernel, source), scales), scales);
    },
    *multiplyByGram(vectors) {
      return scaleEach(yield* multiplyByGram(kernel, source, scaleEach(vectors, scales)), scales);
    },
  };
}

function chooserOf(kernel: Kernel, tables: BoostingTables, options: Options): ChannelChooser {
  const { outputCount } = tables;
  const { weights } = tables.train;
  const scales = scalesOf(tables, options);
  const sketch = options.sketchSize < outputCount ? options.sketch : 'none';
  const size = sketch === 'none' ? outputCount : options.sketchSize;
  return {
    channelCount: size + 1,
    *choose(source, penalty, seed) {
      const penalties = new Float64Array(size).fill(penalty);
      // A lone output has room for its Hessian, and so grows the ordinary tree.
      const usesHessians = outputCount === 1;
      if (sketch === 'none') return { kind: 'scaled', scales, usesHessians, penalties, weights };
      const gradients = scaledGradients(kernel, source, scales);
      const directions = yield* drawSketch(sketch, gradients, size, deriveSeed(seed, 'sketch'));
      return { kind: 'projected', directions: scaleEach(directions, scales), penalties, weights };
    },
  };
}

/** The leaves of `vectorTree`. */
export function sketchedLeaves(options: Options): LeafKind {
  const { sketch, sketchSize, standardizeTargets, outputWeights } = options;
  const settings = { sketch, sketchSize, standardizeTargets, outputWeights: outputWeights?.join() };
  return {
    *prepare(binned, tables) {
      yield;
      return {
        ...newtonLeaves(binned, tables, chooserOf(binned.kernel, tables, options)),
        settings,
      };
    },
  };
}

/**
 * A base learner that grows one tree for all outputs, with a vector in each leaf. Its splits are
 * scored on a sketch of the gradient, from "SketchBoost: Fast Gradient Boosted Decision Tree for
 * Multioutput Problems" by Leonid Iosipoi and Anton Vakhrushev.
 */
export function vectorTree(given?: VectorTreeOptions): BaseLearner<TreeStep> {
  const options = resolveOptions('vectorTree', VECTOR_TREE_OPTIONS, given);
  return jointTreeLearner('vectorTree', sketchedLeaves(options), options);
}
