import { gradientBoosting, sumModelCodec } from '@coppice/boosting';
import { dataset } from '@coppice/core';
import { auc, evaluate, logistic, squaredError } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { lineLearner, linesCodec } from '../../../test/support/line-learner.js';

const codecs = [linesCodec, sumModelCodec()];
const boost = (options) =>
  gradientBoosting({ loss: squaredError(), learner: lineLearner(), rounds: 10, ...options });
const train = wavesData(200);
const validation = wavesData(100, 2);

describe('with a plugin base learner', () => {
  test('each round takes the learning rate of what is left', () => {
    const x = times(20, (row) => row);
    const target = x.map((value) => 3 * value + 1);
    const model = boost({ rounds: 4, learningRate: 0.25 }).fitSync(dataset({ x }, { target }));
    expectClose(
      model.predictRaw({ x }),
      target.map((y) => y - 0.75 ** 4 * (y - mean(target))),
    );
    expect(model.settings).toMatchObject({
      rounds: 4,
      learningRate: 0.25,
      learner: 'line',
      loss: 'squaredError',
    });
  });

  test('no rounds give the weighted mean', () => {
    const data = dataset({ x: [1, 2, 3] }, { target: [1, 2, 6], weight: [1, 1, 2] });
    expect(boost({ rounds: 0 }).fitSync(data).predictOne([9])).toBe(3.75);
  });

  test('the history and the progress reports measure the model of each round', () => {
    const reports = [];
    const model = boost({ trainingHistory: true }).fitSync(train, {
      validation,
      onProgress: (report) => reports.push(report),
    });
    for (const [name, data] of Object.entries({ train, validation })) {
      const measured = times(10, (round) => evaluate(model.atRound(round + 1), data).rmse);
      expectClose(model.history[`${name}.rmse`], measured);
      expectClose(
        reports.map((report) => report.metrics[`${name}.rmse`]),
        measured,
      );
    }
    expect(reports.at(-1)).toMatchObject({ stage: 'train', round: 10, rounds: 10 });
  });

  test('early stopping follows a metric that should rise', () => {
    const options = {
      loss: logistic(),
      metric: auc(),
      rounds: 300,
      learningRate: 1,
      earlyStopping: 4,
    };
    const model = boost(options).fitSync(wavesData(40, 1, twoClasses), {
      validation: wavesData(200, 2, twoClasses),
    });
    const curve = model.history['validation.auc'];
    expect(model.rounds).toBe(curve.indexOf(Math.max(...curve)) + 1);
    expect(curve).toHaveLength(model.rounds + 4);
  });

  test('a base score is the same as a shifted target', () => {
    const { features, score } = waves(100);
    const baseScore = score.map((_, row) => mean(score) + Math.sin(row));
    const rest = score.map((value, row) => value - baseScore[row]);
    const based = boost({ learningRate: 1 }).fitSync(
      dataset(features, { target: score, baseScore }),
    );
    const shifted = boost({ learningRate: 1 }).fitSync(dataset(features, { target: rest }));
    expectClose(
      based.predictRaw(features, { baseScore }),
      shifted.predictRaw(features).map((value, row) => value + baseScore[row]),
    );
    expectRefusal(() => based.predict(features), 'SCHEMA_MISMATCH', 'baseScore');
  });

  test('continuing equals one longer run, and the sum saves and loads', () => {
    const sampled = (rounds, from?) => boost({ rounds, rowSample: 0.5 }).fitSync(train, { from });
    const model = load(save(sampled(3, sampled(3, sampled(4)))), { codecs });
    expect(model.rounds).toBe(10);
    for (const rounds of [0, 2, 5, 10]) {
      expectClose(model.atRound(rounds).predictRaw(train), sampled(rounds).predictRaw(train));
    }
  });

  test('a sum of models keeps its settings at an earlier round', () => {
    const model = boost({}).fitSync(train, { from: boost({}).fitSync(train) });
    expect(model.atRound(15).settings).toEqual({ ...model.settings, rounds: 15 });
  });

  test('resuming gives the same bytes', () => {
    const saved = [];
    const whole = boost({}).fitSync(train, {
      checkpoint: { every: 4, save: (it) => saved.push(save(it)) },
    });
    expect(saved).toHaveLength(2);
    for (const bytes of saved)
      expectSameBytes(boost({}).fitSync(train, { resume: load(bytes, { codecs }) }), whole);
  });

  test('DART leaves steps out, and then shares their weight with the new one', () => {
    const x = times(20, (row) => row - 9.5);
    const options = { rounds: 3, learningRate: 0.5, dropRate: 1, skipDrop: 0 };
    const model = boost(options).fitSync(dataset({ x }, { target: x }));
    expectClose(
      model.body.lines.map((line) => line.slope),
      [1, 1, 1],
    );
    expectClose(
      model.body.lines.map((line) => line.scale),
      [0.5 * (1 / 2) * (2 / 3), (0.5 / 2) * (2 / 3), 0.5 / 3],
    );
    expect(model.rounds).toBeUndefined();
    expectClose(
      boost({ dropRate: 1, skipDrop: 1 }).fitSync(train).predictRaw(train),
      boost({}).fitSync(train).predictRaw(train),
    );
  });

  test('what was prepared is disposed of, however the fit ends', async () => {
    const events = [];
    const learner = boost({ learner: lineLearner(events), rounds: undefined });
    const controller = new AbortController();
    const aborted = learner.fit(train, {
      signal: controller.signal,
      onProgress: () => controller.abort(),
    });
    await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
    const onProgress = () => {
      throw new Error('from the caller');
    };
    expect(() => boost({ learner: lineLearner(events) }).fitSync(train, { onProgress })).toThrow(
      'from the caller',
    );
    boost({ learner: lineLearner(events) }).fitSync(train);
    const countOf = (name) => events.filter((event) => event === name).length;
    expect(countOf('prepare')).toBeGreaterThan(2);
    expect(countOf('dispose')).toBe(countOf('prepare'));
  });

  test('what the learner cannot take is refused', () => {
    expectRefusal(
      () => boost({}).fitSync(dataset({ x: [1, null] }, { target: [1.5, 2] })),
      'UNSUPPORTED',
      'missing',
    );
  });

  test('scores that overflow are an error, not a model', () => {
    expectRefusal(() => boost({ learningRate: 1e200 }).fitSync(train), 'DIVERGED', 'learning rate');
  });
});

test.each([
  [{ loss: undefined }, '"loss"'],
  [{ learner: undefined }, '"learner"'],
  [{ learner: [] }, '"learner"'],
  [{ loss: squaredError }, 'a function'],
  [{ sampler: lineLearner() }, '"sampler"'],
  [{ rounds: -1 }, '"rounds"'],
  [{ rounds: 1.5 }, '"rounds"'],
  [{ learningRate: 0 }, '"learningRate"'],
  [{ rowSample: 0 }, '"rowSample"'],
  [{ earlyStopping: 0 }, '"earlyStopping"'],
  [{ earlyStopping: false, rounds: undefined }, '"rounds"'],
  [{ dropRate: 2 }, '"dropRate"'],
  [{ eta: 0.1 }, '"eta"'],
])('%o is refused', (options, words) => {
  expectRefusal(() => boost(options), 'INVALID_OPTION', words);
});
