import { gradientBoosting, sumModelCodec } from '@coppice/boosting';
import { dataset } from '@coppice/core';
import { evaluate, squaredError } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { gbdt, histogramTree, randomForest } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { lineLearner, linesCodec } from '../../../test/support/line-learner.js';
import { dataFor, LOSS_CASES, SAMPLINGS } from './boosting-cases.js';

const reload = (model) => load(save(model), { codecs: [linesCodec, sumModelCodec()] });
const train = wavesData(160);
const validation = wavesData(80, 2);

function fitWithCheckpoints(learner, data, options = {}, every = 1) {
  const checkpoints = [];
  const whole = learner.fitSync(data, {
    ...options,
    checkpoint: { every, save: (it) => checkpoints.push(it) },
  });
  // They are saved only now, so a checkpoint that shared memory with the running fit would show.
  return { whole, checkpoints: checkpoints.map(reload) };
}

function expectEveryResume(learner, data, options = {}) {
  const { whole, checkpoints } = fitWithCheckpoints(learner, data, options);
  expect(checkpoints.length).toBeGreaterThan(2);
  expectSameBytes(learner.fitSync(data, options), whole);
  for (const resume of checkpoints)
    expectSameBytes(learner.fitSync(data, { ...options, resume }), whole);
  return whole;
}

describe('resuming from every checkpoint gives the same bytes', () => {
  test.each(SAMPLINGS)('with %o', (sampling) => {
    const options = { maxLeaves: 6, minLeafRows: 3, trainingHistory: true, ...sampling };
    expectEveryResume(gbdt({ ...options, rounds: 6 }), wavesData(160, 1, threeClasses), {
      seed: 3,
    });
    const stopping = gbdt({ ...options, rounds: 200, learningRate: 1, earlyStopping: 2 });
    expect(expectEveryResume(stopping, train, { validation }).settings.rounds).toBeLessThan(100);
  });

  test.each(LOSS_CASES)('with $options', (lossCase) => {
    expectEveryResume(
      gbdt({ ...lossCase.options, rounds: 3, maxLeaves: 4 }),
      dataFor(lossCase, 96, 1),
    );
  });

  test('with competing learners, on top of an earlier model', () => {
    const learner = [histogramTree({ maxLeaves: 2 }), lineLearner()];
    const from = gbdt({ rounds: 2 }).fitSync(train);
    expectEveryResume(
      gradientBoosting({ loss: squaredError(), learner, rounds: 6, learningRate: 0.8 }),
      train,
      { from },
    );
  });

  test('with early stopping on internal folds', () => {
    expectEveryResume(gbdt({ rounds: 6, earlyStopping: 2, maxLeaves: 4 }), train);
  });

  test.each([[{}], [{ validation }]])(
    'with the rounds omitted, and without searching again',
    (given) => {
      const learner = gbdt({ learningRate: 0.4, earlyStopping: 3 });
      const data = wavesData(60);
      const { whole, checkpoints } = fitWithCheckpoints(learner, data, given);
      const stages = new Set();
      for (const resume of checkpoints.filter(
        (_, at) => at < 20 || at + 1 === checkpoints.length,
      )) {
        expectSameBytes(
          learner.fitSync(data, { ...given, resume, onProgress: ({ stage }) => stages.add(stage) }),
          whole,
        );
      }
      expect([...stages]).toEqual(['train']);
    },
  );

  test('and so does a checkpoint of a resumed fit', () => {
    const learner = gbdt({ rounds: 6, dropRate: 0.5 });
    const first = fitWithCheckpoints(learner, train, { validation }, 2);
    const second = fitWithCheckpoints(
      learner,
      train,
      { validation, resume: first.checkpoints[0] },
      2,
    );
    expectSameBytes(second.checkpoints[0], first.checkpoints[1]);
  });
});

describe('a checkpoint', () => {
  const [resume] = fitWithCheckpoints(gbdt({ rounds: 6 }), train, {}, 3).checkpoints;

  test('predicts as the model of its round', () => {
    expect(resume.predictRaw(train)).toEqual(gbdt({ rounds: 3 }).fitSync(train).predictRaw(train));
  });

  test.each([
    { rounds: 7 },
    { rounds: undefined },
    { learningRate: 0.2 },
    { maxLeaves: 5 },
    { rowSample: 0.5 },
    { dropRate: 0.1 },
    { monotone: { a: 1 } },
    { earlyStopping: 3 },
    { loss: 'huber' },
  ])('is refused by a fit with %o', (change) => {
    expect(() => gbdt({ rounds: 6, ...change }).fitSync(train, { resume })).toThrow(
      /checkpoint comes from/,
    );
  });

  test('is refused for another seed or other rows, and a finished model is none', () => {
    const fit =
      (data, options = {}) =>
      () =>
        gbdt({ rounds: 6 }).fitSync(data, { resume, ...options });
    const { features, score } = waves(160);
    expectRefusal(fit(train, { seed: 1 }), 'INVALID_OPTION', '"seed"');
    expectRefusal(fit(train, { validation }), 'INVALID_DATA', 'other data');
    expectRefusal(
      fit(dataset({ ...features, d: features.d.with(159, 0) }, { target: score })),
      'INVALID_DATA',
      'other data',
    );
    expectRefusal(
      fit(train, { resume: gbdt({ rounds: 1 }).fitSync(train) }),
      'INVALID_OPTION',
      '"from"',
    );
  });

  test('is refused when a column has another type', () => {
    const x = times(90, (row) => row % 9);
    const typed = (type) => dataset({ x }, { target: x.map(Math.sin), types: { x: type } });
    const learner = gbdt({ rounds: 4 });
    const [early] = fitWithCheckpoints(learner, typed('number')).checkpoints;
    expectRefusal(
      () => learner.fitSync(typed('category'), { resume: early }),
      'INVALID_DATA',
      'other data',
    );
  });

  test('is refused when the first of two learners differs', () => {
    const boost = (maxLeaves) =>
      gradientBoosting({
        loss: squaredError(),
        rounds: 4,
        learner: [histogramTree({ maxLeaves }), histogramTree()],
      });
    const [early] = fitWithCheckpoints(boost(2), train).checkpoints;
    expectRefusal(() => boost(3).fitSync(train, { resume: early }), 'INVALID_OPTION', 'maxLeaves');
  });
});

describe('continued training', () => {
  const expectOneRun = (options, data) => {
    const fit = (rounds, from?) =>
      gbdt({ ...options, maxLeaves: 6, rounds }).fitSync(data, { from, seed: 5 });
    const continued = fit(3, reload(fit(4)));
    expect(continued.rounds).toBe(7);
    expect(continued.predictRaw(data)).toEqual(fit(7).predictRaw(data));
  };

  test.each(LOSS_CASES)('equals one longer run with $options', (lossCase) => {
    expectOneRun(lossCase.options, dataFor(lossCase, 160, 1));
  });

  // A finished model keeps neither the gradients of the correction nor the steps that DART rescales.
  test.each(SAMPLINGS.filter((it) => !it.correction && !it.dropRate))(
    'equals one longer run with %o',
    (sampling) => {
      expectOneRun(sampling, wavesData(160, 1, threeClasses));
    },
  );

  test('equals one longer run on base scores', () => {
    const baseScore = times(160, Math.sin);
    const data = wavesData(160, 1, twoClasses, { baseScore });
    const fit = (rounds, from?) => gbdt({ rounds }).fitSync(data, { from });
    expectClose(fit(3, fit(4)).predictRaw(data), fit(7).predictRaw(data), 1e-6);
  });

  test('reads new rows by the columns, levels and classes of the model', () => {
    const first = { kind: times(90, (row) => 'abc'[row % 3]), x: times(90, (row) => row) };
    const from = gbdt({ rounds: 2 }).fitSync(dataset(first, { target: first.kind }));
    const later = { x: times(60, (row) => row), kind: times(60, (row) => 'bc'[row % 2]) };
    const model = gbdt({ rounds: 30 }).fitSync(
      dataset(later, { target: later.kind.map((kind) => (kind === 'b' ? 'c' : 'b')) }),
      { from },
    );
    expect(model.classes).toEqual(['a', 'b', 'c']);
    expect(model.predict({ kind: ['b', 'c'], x: [5, 5] })).toEqual(['c', 'b']);
  });

  test('builds on a model without rounds', () => {
    for (const learner of [
      gbdt({ rounds: 5, dropRate: 0.5 }),
      randomForest({ trees: 3, maxDepth: 2 }),
    ]) {
      const from = learner.fitSync(train);
      const model = reload(gbdt({ rounds: 10, trainingHistory: true }).fitSync(train, { from }));
      expectClose([evaluate(model, train).rmse], [model.history['train.rmse'][9]]);
      expect(evaluate(model, train).rmse).toBeLessThan(evaluate(from, train).rmse);
    }
  });

  test('does not call the model constant when only its new trees are', () => {
    const model = gbdt({ rounds: 2, minLeafRows: 100 }).fitSync(train, {
      from: gbdt({ rounds: 2 }).fitSync(train),
    });
    expect(model.notes.join()).toContain('minLeafRows = 100');
    expect(model.notes.join()).not.toContain('predicts a constant');
  });

  test('refuses a model whose scores mean something else', () => {
    const positive = wavesData(160, 1, Math.exp);
    const from = gbdt({ rounds: 1 }).fitSync(positive);
    expectRefusal(
      () => gbdt({ rounds: 1, loss: 'gamma' }).fitSync(positive, { from }),
      'INVALID_OPTION',
      'link',
    );
    const based = wavesData(160, 1, Math.exp, { baseScore: times(160, () => 1) });
    expectRefusal(
      () => gbdt({ rounds: 1 }).fitSync(based, { from }),
      'SCHEMA_MISMATCH',
      'base score',
    );
  });
});
