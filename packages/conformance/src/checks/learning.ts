import { dataset, type Label, type Model } from '@coppice/core';
import { ensure, ensureFinite, ensureRefused, ensureSame } from '../assertions.js';
import { easyProblem, HIGH, LOW, noise, times } from '../problems.js';
import { ensureSeparates, type Rule, SUPERVISED, type Subject } from '../subject.js';

function beatsConstant({ easyModel, task }: Subject): void {
  const test = easyProblem(100, 'test');
  const predictions = easyModel.predict(test.features);
  if (task === 'clustering') {
    const [highs, lows] = [true, false].map((side) =>
      predictions.filter((_, row) => test.isHigh[row] === side).map(String),
    );
    const mixed = highs.filter((cluster) => lows.includes(cluster)).length;
    ensure(mixed <= highs.length / 10, 'Rows of two distant groups share their clusters.');
    return;
  }
  ensureSeparates('On new rows of an easy problem', easyModel, test);
  if (task === 'ranking') return;
  const errors = predictions.map((prediction, row) => {
    const value = Number(Array.isArray(prediction) ? prediction.at(-1) : prediction);
    const height = task === 'regression' ? (value - LOW) / (HIGH - LOW) : value;
    return (height - +test.isHigh[row]) ** 2;
  });
  const error = errors.reduce((sum, value) => sum + value) / errors.length;
  // The best constant is halfway between low and high, with a squared error of 1/4.
  ensure(error < 0.2, `On an easy problem, the error is ${4 * error} times that of a constant.`);
}

function ensureProbabilities(model: Model, input: Parameters<Model['predict']>[0]): void {
  const predictions = model.predict(input);
  const probabilities = model.predictProba(input);
  const width = model.classes?.length ?? model.schema.targets.length;
  ensure(
    probabilities.length === width * predictions.length,
    `There must be ${width} probabilities for each row.`,
  );
  predictions.forEach((prediction, row) => {
    const own = probabilities.subarray(row * width, (row + 1) * width);
    ensure(
      own.every((value) => value >= 0 && value <= 1),
      `Row ${row} has probabilities ${own}.`,
    );
    if (!model.classes) return;
    const sum = own.reduce((total, value) => total + value);
    ensure(Math.abs(sum - 1) < 1e-9, `The probabilities of row ${row} sum to ${sum}.`);
    // An ordinal model may predict the median class.
    const isLikeliest = own[model.classes.indexOf(prediction as Label)] >= Math.max(...own) - 1e-9;
    ensure(isLikeliest || model.task === 'ordinal', `Row ${row} is not given its likeliest class.`);
  });
}

/** Fits bands of one feature to the given labels, which ascend. */
function checkLabels(subject: Subject, labels: readonly Label[]): void {
  const bands = noise(240, 'bands').map((draw) => Math.floor(draw * labels.length));
  const features = { x: noise(240, 'x').map((draw, row) => draw + 2 * bands[row]) };
  const target = bands.map((band) => labels[band]);
  const model = subject.reload(subject.fit(dataset(features, { target })));
  ensureSame('The classes', model.classes ?? [], labels);
  ensureProbabilities(model, features);
  const right = model.predict(features).filter((label, row) => label === target[row]).length;
  ensure(
    right >= 0.8 * target.length,
    `Only ${right} of ${target.length} easy rows get their label.`,
  );
}

function checkTinyTables(subject: Subject): void {
  const fitted = (x: number[], target: number[]) => subject.fit(dataset({ x }, { target }));
  const flat = fitted([4, 4, 4], [1, 2, 6]).predictOne<number>({ x: 4 });
  ensure(
    flat >= 1 && flat <= 6,
    `With a constant feature and targets 1, 2, 6, it predicts ${flat}.`,
  );
  const x = times(12, (row) => row + 1);
  const constant = fitted(
    x,
    x.map(() => 5),
  ).predict({ x });
  ensureSame(
    'With a target that is always 5',
    constant,
    x.map(() => 5),
    0.01,
  );
  const line = fitted(x, x);
  ensure(
    line.predictOne<number>([12]) > line.predictOne<number>([1]) || line.notes.length > 0,
    'On 12 rows of y = x it learns nothing, and model.notes does not say which limit prevented it.',
  );
}

const SMALL_TABLE_SEEDS = 20;

/** Whether a learner learns, and answers in the user's terms. */
export const LEARNING_RULES: readonly Rule[] = [
  { name: 'beats a constant', isForEachTask: true, run: beatsConstant },
  {
    name: 'gives probabilities that sum to 1',
    tasks: ['classification', 'ordinal', 'multilabel'],
    isForEachTask: true,
    run: ({ easyModel }) => ensureProbabilities(easyModel, easyProblem(50, 'test').features),
  },
  {
    name: 'gives back labels as supplied',
    tasks: ['classification', 'ordinal'],
    run(subject) {
      checkLabels(subject, [false, true]);
      checkLabels(subject, ['10', 'yes']);
    },
  },
  {
    name: 'learns three classes',
    tasks: ['classification', 'ordinal'],
    isForEachTask: true,
    run: (subject) => checkLabels(subject, [5, 70, 9000]),
  },
  { name: 'fits constant and tiny tables', tasks: ['regression'], run: checkTinyTables },
  {
    name: 'fits three mostly zero rows with any seed',
    run(subject) {
      const problem = { features: { a: [0, 0, 1], b: [0, 0, 0] }, isHigh: [false, true, true] };
      for (let seed = 0; seed < SMALL_TABLE_SEEDS; seed++) {
        const model = subject.fit(subject.dataset(problem), { seed });
        ensureFinite(`With seed ${seed}`, model.predictRaw(problem.features));
      }
    },
  },
  {
    name: 'tells neighbouring large numbers apart',
    tasks: SUPERVISED,
    run(subject) {
      const { isHigh } = easyProblem();
      const problem = { features: { time: isHigh.map((high) => 1700000001 + +high) }, isHigh };
      const model = subject.fit(subject.dataset(problem));
      ensureSeparates('With 1700000001 and 1700000002', model, problem);
      // Doubles here are 2^-22 apart, and a threshold is likely to be one of these.
      const time = [1, 1.5, 2].flatMap((at) =>
        [-1, 0, 1].map((ulps) => 17e8 + at + ulps / 4194304),
      );
      const reloaded = subject.reload(model);
      ensureSame('After loading', reloaded.predictRaw({ time }), model.predictRaw({ time }));
    },
  },
  {
    name: 'refuses a target that is not finite',
    tasks: ['regression'],
    async run(subject) {
      for (const bad of [Number.NaN, Number.POSITIVE_INFINITY]) {
        const target = times(40, (row) => (row === 17 ? bad : row + 1));
        const fit = () => subject.fit(dataset(easyProblem(40).features, { target }));
        await ensureRefused(`A target of ${bad}`, 'INVALID_TARGET', fit, 'row 17');
      }
    },
  },
];
