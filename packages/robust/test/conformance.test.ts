import { fprdt, groot, grootForest, pradaboost, robustGbdt } from '@coppice/robust';
import { describeConformance } from '../../../test/support/learners.js';

const FEW_ROUNDS = { rounds: 10, learningRate: 0.4, maxDepth: 3 };

describeConformance('groot', groot());
describeConformance('groot-forest', grootForest({ trees: 10 }));
describeConformance('fprdt', fprdt());
describeConformance('pradaboost', pradaboost({ rounds: 10 }));
describeConformance('robust-gbdt', robustGbdt(FEW_ROUNDS));
describeConformance('exact robust-gbdt', robustGbdt({ ...FEW_ROUNDS, form: 'exact' }));
