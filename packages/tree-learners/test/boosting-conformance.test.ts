import { gradientBoosting } from '@coppice/boosting';
import { defaultLoss } from '@coppice/losses';
import { gbdt, histogramTree, lpBoost } from '@coppice/tree-learners';
import { describeConformance } from '../../../test/support/learners.js';

describeConformance('gbdt', gbdt({ rounds: 25 }));
describeConformance(
  'gradientBoosting',
  gradientBoosting({ loss: defaultLoss(), learner: histogramTree(), rounds: 25, rowSample: 0.7 }),
);
describeConformance('lpBoost', lpBoost({ rounds: 25, p: 3, learningRate: 0.3 }));
