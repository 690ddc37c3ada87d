// Bins that are quantiles weighted by the Hessian (section 4.1.3). At the start every row has the
// same Hessian, so they differ from plain ones only when they are chosen anew later.

import {
  type BaseLearner,
  type BoostingTables,
  type StepFitter,
  type StepRequest,
  type Steps,
  takeMatrixRows,
} from '@coppice/core';
import { Kernel, sumOverOutputs } from '@coppice/core-histogram';
import type { TreeStep } from '@coppice/tree-learners';

const MOST_SAMPLED_ROWS = 200000;
/** So many picks for each row follow the weights closely in a small table. */
const PICKS_PER_ROW = 4;

/** Rows at equal steps of the running sum of the Hessians in `pairs`, so heavy ones repeat. */
export function pickByHessian(pairs: Float64Array, pickCount: number): Uint32Array {
  const lastRow = pairs.length / 2 - 1;
  let total = 0;
  for (let row = 0; row <= lastRow; row++) total += pairs[2 * row + 1];
  let row = 0;
  let reached = pairs[1];
  return new Uint32Array(pickCount).map((_, pick) => {
    while (row < lastRow && reached < ((pick + 0.5) / pickCount) * total)
      reached += pairs[2 * ++row + 1];
    return row;
  });
}

function* sampleByHessian({ train, compute }: BoostingTables, { scores, formula }: StepRequest) {
  const { rowCount } = train;
  const pairs = new Float64Array(2 * rowCount);
  const kernel = Kernel.open(compute);
  try {
    yield* sumOverOutputs(kernel, { rowCount, scores, formula }, pairs);
  } finally {
    kernel.dispose();
  }
  const pickCount = Math.min(PICKS_PER_ROW * rowCount, MOST_SAMPLED_ROWS);
  return yield* takeMatrixRows(train.features, pickByHessian(pairs, pickCount));
}

function* prepareRebinning(
  learner: BaseLearner<TreeStep>,
  every: number,
  tables: BoostingTables,
): Steps<StepFitter<TreeStep>> {
  let fitter = yield* learner.prepare(tables);
  let rounds = 0;
  return {
    takesFormula: true,
    stepCost: fitter.stepCost,
    settings: fitter.settings,
    *fit(request) {
      if (rounds > 0 && rounds % every === 0) {
        const binSample = yield* sampleByHessian(tables, request);
        const next = yield* learner.prepare({ ...tables, binSample });
        fitter.dispose?.();
        fitter = next;
      }
      rounds++;
      return yield* fitter.fit(request);
    },
    *isLast(step, measureFall) {
      return fitter.isLast ? yield* fitter.isLast(step, measureFall) : false;
    },
    addTo: (...args) => fitter.addTo(...args),
    toModel: (...args) => fitter.toModel(...args),
    notes: (steps) => fitter.notes?.(steps) ?? [],
    dispose: () => fitter.dispose?.(),
  };
}

/** The same learner, with its bins chosen anew after `every` rounds. */
export function rebinning(learner: BaseLearner<TreeStep>, every: number): BaseLearner<TreeStep> {
  return {
    ...learner,
    prepare: (tables) => prepareRebinning(learner, every, tables),
    searchStart: (train) => rebinning(learner.searchStart?.(train) ?? learner, every),
    variants: (train, stage) =>
      learner.variants?.(train, stage)?.map((other) => rebinning(other, every)),
  };
}
