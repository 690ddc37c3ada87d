// The tables of the three papers. Every adversarial figure is the verifier's.
import { runStepsSync, takeRows } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import {
  fprdt,
  groot,
  grootForest,
  pradaboost,
  robustGbdt,
  verifyRobustnessSync,
} from '@coppice/robust';
import { cart, randomForest } from '@coppice/tree-learners';
import { crossValidationFolds } from '../support/folds.mjs';
import { cpuTimed, printHead, printRow, short } from '../support/report.mjs';
import { unitSet } from './sets.mjs';

const FIT = { threads: 1 };
const LEAVES = { minSplitRows: 10, minLeafRows: 5 };

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const take = (data, rows) => runStepsSync(takeRows(data, Uint32Array.from(rows)));

/** At most `count` rows, spread evenly over a table. */
function thin(data, count) {
  const length = Math.min(count, data.rowCount);
  return take(
    data,
    Array.from({ length }, (_, at) => Math.floor((at * data.rowCount) / length)),
  );
}

/** The mean of a metric, as an interval where a budget was spent. */
function showMean(runs, name) {
  const ends = [name, `${name}AtBest`].map((key) => mean(runs.map((run) => run[key] ?? run[name])));
  return [...new Set(ends.sort((a, b) => a - b).map((end) => end.toFixed(3)))].join(' to ');
}

function measure(learner, { train, test }, options) {
  const { result: model, seconds } = cpuTimed(() => learner.fitSync(train, FIT));
  return { seconds, ...verifyRobustnessSync(model, test, options).metrics };
}

const CLASSIFIERS = {
  groot: (epsilon) => groot({ epsilon, maxDepth: 1000 }),
  'groot-forest': (epsilon) => grootForest({ epsilon }),
  fprdt: (epsilon) => fprdt({ epsilon }),
  pradaboost: (epsilon) => pradaboost({ epsilon }),
  'plain AdaBoost': () => pradaboost({ epsilon: 0 }),
  'groot, depth 4': (epsilon) => groot({ epsilon }),
  'cart, depth 4': () => cart({ ...LEAVES, maxDepth: 4, alpha: 0 }),
};

/** The radius, and Tables 3 and 4 of Guo and others, in the order of `CLASSIFIERS`. */
const TABULAR = {
  banknote: [0.1, 0.541, 0.6407, 0.6577, 0.668, 0.4019],
  ionosphere: [0.2, 0.7829, 0.7869, 0.7954, 0.796, 0.0321],
  breast: [0.3, 0.8744, 0.8838, 0.8765, 0.8793, 0.0732],
  pima: [0.05, 0.6481, 0.6578],
  spambase: [0.05, 0.7231, undefined, 0.7404, 0.754, 0],
};

export async function classifiers({ full, tables = Object.keys(TABULAR).join() }) {
  printHead(['Data, ε', 'Method', 'Paper', 'Ours', 'Fit, CPU s']);
  for (const name of tables.split(',')) {
    const [epsilon, ...paper] = TABULAR[name];
    const data = await unitSet(name);
    const folds = (full ? [1, 2, 3, 4, 5] : [1])
      .flatMap((seed) => crossValidationFolds(data, 5, { seed, isStratified: true }))
      .map(({ train, test }) => ({ train, test: full ? test : thin(test, 300) }));
    Object.entries(CLASSIFIERS).forEach(([method, make], index) => {
      if (paper[index] === undefined && !method.includes('depth')) return;
      const options = { epsilon, budget: full ? 1e9 : 1e6 };
      const runs = folds.map((fold) => measure(make(epsilon), fold, options));
      const seconds = short(mean(runs.map((run) => run.seconds)), 2);
      printRow([
        `${name}, ${epsilon}`,
        method,
        paper[index] ?? '',
        showMean(runs, 'adversarialAccuracy'),
        seconds,
      ]);
    });
  }
}

const IMAGE_LEARNERS = {
  'groot-forest': grootForest({ epsilon: 0.4 }),
  'random-forest': randomForest(LEAVES),
  fprdt: fprdt({ epsilon: 0.4 }),
  pradaboost: pradaboost({ epsilon: 0.4 }),
};

/** Accuracy and adversarial accuracy in the papers. */
const IMAGES = {
  mnist: {
    'groot-forest': '0.994 / 0.919',
    'random-forest': '0.997 / 0',
    fprdt: '– / 0.895',
    pradaboost: '– / 0.944',
  },
  fashion: { 'groot-forest': '0.890 / 0.704', 'random-forest': '0.958 / 0' },
};

export async function images({ full, tables = Object.keys(IMAGES).join(), methods }) {
  printHead(['Data', 'Method', 'Paper', 'Ours', 'Fit, CPU s']);
  for (const name of tables.split(',')) {
    const data = await unitSet(name);
    const tenths = crossValidationFolds(data, 10, { isStratified: true }).map((fold) => [
      ...fold.testRows,
    ]);
    const [test, train] = [tenths.slice(0, 3), tenths.slice(3)].map((parts) =>
      take(data, parts.flat()),
    );
    for (const [method, paper] of Object.entries(IMAGES[name])) {
      if (methods && !methods.split(',').includes(method)) continue;
      const { result: model, seconds } = cpuTimed(() => IMAGE_LEARNERS[method].fitSync(train, FIT));
      const { metrics } = verifyRobustnessSync(model, full ? test : thin(test, 500), {
        epsilon: 0.4,
      });
      const ours = `${evaluate(model, test).accuracy.toFixed(3)} / ${showMean([metrics], 'adversarialAccuracy')}`;
      printRow([name, method, paper, ours, short(seconds)]);
    }
  }
}

/** Table 4 of Sharma and others, then R², robust R² and MAD by radius: robust, and plain. */
const REGRESSIONS = {
  abalone: {
    start: { maxDepth: 10, learningRate: 0.0062, leafSize: 29, l2: 1.415 },
    0.05: ['0.323 / 0.203 / 0.622', '0.364 / −0.815 / 2.741'],
    0.01: ['0.470 / 0.355 / 0.477', '0.364 / 0.053 / 0.999'],
  },
  wine: {
    start: { maxDepth: 11, learningRate: 0.0118, leafSize: 2, l2: 1.417 },
    0.05: ['0.245 / 0.063 / 0.156', '0.390 / −1.752 / 0.927'],
    0.01: ['0.395 / 0.187 / 0.175', '0.390 / −0.164 / 0.356'],
  },
};

/** The authors' grid. Without `full`, only its highest rate, which underfits least. */
function gridAround({ maxDepth, learningRate, l2 }, full) {
  if (!full) return [{ maxDepth, learningRate: 2 * learningRate, l2 }];
  const factors = [0.5, 1, 2];
  return [-2, 0, 2].flatMap((deeper) =>
    factors.flatMap((faster) =>
      factors.map((more) => ({
        maxDepth: maxDepth + deeper,
        learningRate: faster * learningRate,
        l2: more * l2,
      })),
    ),
  );
}

/** As in the authors' script, the test rows choose the settings, by their clean R². */
function tune(candidates, { train, test }) {
  if (candidates.length === 1) return candidates[0];
  const scores = candidates.map((learner) => evaluate(learner.fitSync(train, FIT), test).r2);
  return candidates[scores.indexOf(Math.max(...scores))];
}

export async function regressions({ full, tables = Object.keys(REGRESSIONS).join() }) {
  printHead(['Data, ε', 'Model', 'Paper', 'Ours', 'Fit, CPU s']);
  for (const name of tables.split(',')) {
    const { start, ...paper } = REGRESSIONS[name];
    const { leafSize, ...plain } = start;
    const folds = crossValidationFolds(await unitSet(name), 5).map(({ train, test }) => ({
      train: thin(train, 5000),
      test: thin(test, full ? 500 : 100),
    }));
    for (const [radius, figures] of Object.entries(paper)) {
      const epsilon = Number(radius);
      // The authors' robust code takes the leaf size as the least size of a node that is split.
      const robust = {
        rounds: 100,
        epsilon,
        form: full ? 'exact' : 'histogram',
        minLeafRows: Math.ceil(leafSize / 2),
      };
      const candidates = {
        robust: gridAround(start, full).map((settings) => robustGbdt({ ...settings, ...robust })),
        plain: [robustGbdt({ ...plain, ...robust, epsilon: 0, minLeafRows: leafSize })],
      };
      Object.entries(candidates).forEach(([kind, learners], index) => {
        const options = { epsilon, budget: full ? 1e9 : 2e6 };
        const runs = folds.map((fold) => measure(tune(learners, fold), fold, options));
        const ours = ['r2', 'robustR2', 'mad'].map((metric) => showMean(runs, metric)).join(' / ');
        printRow([
          `${name}, ${epsilon}`,
          kind,
          figures[index],
          ours,
          short(mean(runs.map((run) => run.seconds)), 2),
        ]);
      });
    }
  }
}
