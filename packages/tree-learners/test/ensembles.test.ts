// AdaBoost and bagging are tested here, where there are real learners to hand them.

import { adaBoost, bagging, voteModelCodec } from '@coppice/boosting';
import { DataReader, dataset, defineLearner } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { cart, gbdt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  askScikitLearn,
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';

const codecs = [voteModelCodec()];
const stump = cart({ maxDepth: 1, alpha: 0 });
const shallow = cart({ maxDepth: 3, alpha: 0 });

/** A learner that takes no weights, and shows what it is fitted on. */
function unweighted(learner, seen = []) {
  return defineLearner({
    name: 'unweighted',
    packageName: 'test',
    description: '',
    tasks: learner.tasks,
    capabilities: { ...learner.capabilities, weights: false },
    options: {},
    train({ data, targets }) {
      seen.push(data);
      return learner.fitSteps(data, { task: targets.task });
    },
  })();
}

const small = { codecs, largeRowCount: 500 };
describeConformance('adaBoost', adaBoost({ learner: shallow, rounds: 8 }), small);
describeConformance('bagging', bagging({ learner: shallow }), small);
describeConformance(
  'bagging by vote',
  bagging({ learner: unweighted(shallow), combine: 'vote', replace: false, rowSample: 0.7 }),
  small,
);

const PEER = `
from sklearn.ensemble import AdaBoostClassifier
from sklearn.tree import DecisionTreeClassifier
result = []
for case in job:
    tree = DecisionTreeClassifier(max_depth=2, min_samples_leaf=15)
    model = AdaBoostClassifier(tree, n_estimators=12, learning_rate=case['rate'], algorithm='SAMME')
    model.fit(case['x'], case['y'], case['weight'])
    result.append(dict(says=list(model.estimator_weights_), errors=list(model.estimator_errors_), labels=model.predict(case['x']).tolist()))
`;

describe('adaBoost', () => {
  test('SAMME equals that of scikit-learn', (context) => {
    const { features, score } = waves(300);
    const x = score.map((_, row) =>
      Object.values(features).map((column) => Math.fround(column[row])),
    );
    const weight = waves(300, 9).features.a.map((value) => value + 2.5);
    const job = [twoClasses, threeClasses].flatMap((toLabel) =>
      [1, 0.5].map((rate) => ({ x, y: score.map(toLabel), weight, rate })),
    );
    askScikitLearn(context, PEER, job).forEach((peer, index) => {
      const learner = cart({ maxDepth: 2, minLeafRows: 15, alpha: 0 });
      const data = dataset(x, { target: job[index].y, weight });
      const model = adaBoost({ learner, rounds: 12, learningRate: job[index].rate }).fitSync(data);
      expectClose(model.weights, peer.says);
      expectClose(model.history['member.error'], peer.errors);
      expect(model.predict(x)).toEqual(peer.labels);
    });
  });

  test('regression follows the steps of AdaBoost.R2', () => {
    const { features, score } = waves(150);
    let weight = score.map(() => 1);
    const members = times(6, () => {
      const predictions = shallow
        .fitSync(dataset(features, { target: score, weight }))
        .predict(features);
      const errors = predictions.map((value, row) => Math.abs(value - score[row]));
      const losses = errors.map((error) => error / Math.max(...errors));
      const loss = sum(losses.map((value, row) => value * weight[row])) / sum(weight);
      const beta = loss / (1 - loss);
      weight = weight.map((value, row) => value * beta ** (1 - losses[row]));
      return { predictions, say: Math.log(1 / beta) };
    });
    const sayUpTo = (row, value) =>
      sum(members.map((it) => (it.predictions[row] <= value ? it.say : 0)));
    const medians = score.map((_, row) => {
      const values = members.map((member) => member.predictions[row]);
      return Math.min(
        ...values.filter((value) => sayUpTo(row, value) >= sayUpTo(row, Infinity) / 2),
      );
    });
    const model = adaBoost({ learner: shallow, rounds: 6 }).fitSync(
      dataset(features, { target: score }),
    );
    expectClose(
      model.weights,
      members.map((member) => member.say),
    );
    expectClose(model.predictRaw(features), medians);
  });

  test('a prefix is the model of that round, and the history measures it', () => {
    const [train, validation] = [wavesData(200, 1, threeClasses), wavesData(200, 2, threeClasses)];
    const model = adaBoost({ learner: stump, rounds: 9 }).fitSync(train, { validation });
    const shorter = adaBoost({ learner: stump, rounds: 4 }).fitSync(train);
    expect(model.atRound(4).predictRaw(train)).toEqual(shorter.predictRaw(train));
    expectClose(
      model.history['validation.accuracy'],
      times(9, (round) => evaluate(model.atRound(round + 1), validation).accuracy),
    );
    const shares = times(3, (code) =>
      mean(train.targets[0].values.map((value) => +(value === code))),
    );
    expectClose(load(save(model.atRound(0)), { codecs }).predictProba([[0, 0, 0, 0]]), shares);
  });

  test('takes a loss for each row, plainly or in steps', () => {
    const data = wavesData(200, 1, twoClasses);
    const isWrong = (member, train) =>
      member.predict(train.data).map((label, row) => +(+label !== train.targets.values[row]));
    function* inSteps(member, train) {
      yield;
      return isWrong(member, train);
    }
    const fit = (rowLoss) => adaBoost({ learner: stump, rounds: 5, rowLoss }).fitSync(data);
    expectSameBytes(fit(isWrong), fit(undefined));
    expectSameBytes(fit(inSteps), fit(undefined));
    const quarter = fit(() => times(200, (row) => +(row < 50)));
    expectClose(quarter.weights, [Math.log(3)]);
    expect(quarter.notes[0]).toContain('round 2: its member was no better than guessing');
    expectRefusal(() => fit(() => [0]), 'INVALID_OPTION', 'each of 200 rows');
    expectRefusal(() => fit(() => times(200, (row) => row)), 'INVALID_OPTION', '2 for row 2');
  });

  test('stops at a flawless member, and keeps a useless first one', () => {
    const fit = (x) =>
      adaBoost({ learner: stump }).fitSync(dataset({ x }, { target: [0, 0, 1, 1] }));
    expect([fit([1, 2, 3, 4]).rounds, fit([1, 1, 1, 1]).rounds]).toEqual([1, 1]);
    expect(fit([1, 2, 3, 4]).notes[0]).toContain('no error');
    expect([...fit([1, 1, 1, 1]).predictProba([[1]])]).toEqual([1, 0]);
  });

  test('improves on a learner that takes no weights, and on boosted trees', () => {
    const [train, fresh] = [wavesData(500, 1, twoClasses), wavesData(500, 2, twoClasses)];
    for (const learner of [
      unweighted(shallow),
      gbdt({ rounds: 1, learningRate: 1, maxDepth: 3 }),
    ]) {
      const model = load(save(adaBoost({ learner, rounds: 30 }).fitSync(train)), { codecs });
      expect(evaluate(model, fresh).accuracy).toBeGreaterThan(
        evaluate(learner.fitSync(train), fresh).accuracy + 0.04,
      );
    }
  });

  test('survives a huge learning rate', () => {
    const data = wavesData(100, 1, threeClasses);
    const model = adaBoost({ learner: shallow, learningRate: 100 }).fitSync(data);
    expect(model.predictProba(data).every(Number.isFinite)).toBe(true);
  });
});

describe('bagging', () => {
  test('matches by label the classes of members that saw only some', () => {
    const features = { x: times(12, (row) => row), kind: times(12, (row) => `kind ${row >> 1}`) };
    const target = features.x.map((x) => (x === 0 ? 'a' : x < 3 ? 'b' : x < 11 ? 'c' : 'd'));
    for (const combine of ['average', 'vote']) {
      const fitted = bagging({ learner: stump, count: 40, rowSample: 0.4, combine }).fitSync(
        dataset(features, { target }),
      );
      const model = load(save(fitted), { codecs });
      expect(model.members.some((member) => member.kind === 'vote')).toBe(true);
      expect(model.members.some((member) => member.classes.join() === 'c,d')).toBe(true);
      const shareOf = (member, row, label) => {
        if (combine === 'vote') return +(member.predict(features)[row] === label);
        const position = member.classes.indexOf(label);
        return position < 0
          ? 0
          : member.predictProba(features)[row * member.classes.length + position];
      };
      const expected = features.x.flatMap((row) =>
        model.classes.map((label) =>
          mean(model.members.map((member) => shareOf(member, row, label))),
        ),
      );
      expectClose(model.predictProba(features), expected);
    }
  });

  test('matches by label the levels of a member with a schema of its own', () => {
    const onlyLate = {
      ...shallow,
      fitSteps: (_, options) =>
        shallow.fitSteps(
          dataset({ kind: ['b', 'b', 'c', 'c'] }, { target: [2.5, 2.5, 3, 3] }),
          options,
        ),
    };
    const data = dataset({ kind: ['a', 'b', 'c'] }, { target: [1, 2, 3] });
    const model = load(save(bagging({ learner: onlyLate, count: 2 }).fitSync(data)), { codecs });
    expect(model.predict({ kind: ['b', 'c'] })).toEqual([2.5, 3]);
  });

  test.each([true, false])(
    'draws rows with replace = %s, and measures on the others',
    (replace) => {
      const x = times(100, (row) => row);
      const target = x.map(Math.sin);
      const seen = [];
      const learner = bagging({
        learner: unweighted(shallow, seen),
        count: 4,
        rowSample: 0.57,
        replace,
      });
      const model = learner.fitSync(dataset({ x }, { target }));
      const bags = seen.map((data) => [...data.features.values]);
      expect(bags.map((bag) => bag.length)).toEqual([57, 57, 57, 57]);
      expect(bags.every((bag) => new Set(bag).size < 57 === replace)).toBe(true);
      const errors = x.flatMap((row) => {
        const outside = model.members.filter((_, index) => !bags[index].includes(row));
        return outside.length
          ? [(mean(outside.map((member) => member.predictOne([row]))) - target[row]) ** 2]
          : [];
      });
      expectClose([model.history['outOfBag.rmse'][3]], [Math.sqrt(mean(errors))]);
    },
  );

  test('counts as weights give the model of repeated rows', () => {
    const data = wavesData(100);
    const [weighted, repeated] = [stump, unweighted(stump)].map((learner) =>
      bagging({ learner }).fitSync(data),
    );
    expectClose(weighted.predictRaw(data), repeated.predictRaw(data));
  });

  test('nests', () => {
    const learner = bagging({
      learner: adaBoost({ learner: stump, rounds: 3 }),
      count: 3,
      combine: 'vote',
    });
    const data = wavesData(100, 1, threeClasses);
    const model = learner.fitSync(data);
    expect(load(save(model), { codecs }).predictRaw(data)).toEqual(model.predictRaw(data));
  });
});

test('bad options are refused by name', () => {
  expectRefusal(() => adaBoost(), 'INVALID_OPTION', '"learner"');
  expectRefusal(() => bagging({ learner: cart }), 'INVALID_OPTION', 'a learner, such as cart()');
  expectRefusal(() => bagging({ learner: stump, replace: false }), 'INVALID_OPTION', 'rowSample');
  expectRefusal(
    () => adaBoost({ learner: gbdt({ loss: 'lambdaMart' }) }),
    'INVALID_OPTION',
    'ranking',
  );
  expectRefusal(
    () => bagging({ learner: gbdt({ loss: 'huber' }), combine: 'vote' }),
    'INVALID_OPTION',
    'regression',
  );
});

test('a saved vote must hang together', () => {
  const model = bagging({ learner: stump, count: 1 }).fitSync(wavesData(50, 1, twoClasses));
  const decode = (change) => () =>
    codecs[0].decode(model.header, new DataReader({ ...model.toData(), ...change }));
  expect(decode({})().members).toHaveLength(1);
  expectRefusal(decode({ weights: Float64Array.of(0) }), 'INVALID_MODEL', 'above 0');
  expectRefusal(decode({ rule: 'median' }), 'INVALID_MODEL', 'classification');
  for (const toTarget of [threeClasses, undefined]) {
    expectRefusal(
      decode({ members: [stump.fitSync(wavesData(50, 1, toTarget))] }),
      'INVALID_MODEL',
      'another table',
    );
  }
});
