import { gradientBoosting } from '@coppice/boosting';
import { logistic, softmax, squaredError } from '@coppice/losses';
import { histogramTree } from '@coppice/tree-learners';

/** The settings of every job. peers/peer.cc gives the peers the same. */
export function jobLearner({ classCount }, maxLeaves, overrides = {}) {
  const classLoss = classCount === 2 ? logistic : softmax;
  return gradientBoosting({
    loss: classCount === 0 ? squaredError() : classLoss(),
    learner: histogramTree({ maxLeaves, maxBins: 255, minLeafRows: 20, l2: 1 }),
    rounds: 100,
    learningRate: 0.1,
    ...overrides,
  });
}
