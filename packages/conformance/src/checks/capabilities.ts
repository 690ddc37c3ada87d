import { type DatasetOptions, type FitOptions, matrix, sparseMatrix } from '@coppice/core';
import { ensure, ensureFinite, ensureRefused, ensureSame, ensureSameModel } from '../assertions.js';
import { type Columns, easyProblem, noise, noisyProblem, times } from '../problems.js';
import {
  ensureSeparates,
  heightsOf,
  lastColumn,
  type Rule,
  SUPERVISED,
  type Subject,
} from '../subject.js';

/** A matrix of two columns, in both layouts; low rows have 0 in the first. */
function zeroHeavyProblem() {
  const { features, isHigh } = easyProblem();
  const rows = isHigh.map((high, row) => [high ? 3 : 0, row % 3 ? 0 : features.other[row] - 0.5]);
  const sparse = (keeps: (value: number) => boolean) => {
    const rowStarts = [0];
    for (const row of rows)
      rowStarts.push(rowStarts[rowStarts.length - 1] + row.filter(keeps).length);
    const columnIndices = rows.flatMap((row) => [0, 1].filter((column) => keeps(row[column])));
    return sparseMatrix({
      rowStarts,
      columnIndices,
      values: rows.flat().filter(keeps),
      columnCount: 2,
    });
  };
  return {
    isHigh,
    dense: matrix(Float64Array.from(rows.flat()), rows.length, 2),
    sparse: sparse((value) => value !== 0),
    storedZeros: sparse(() => true),
  };
}

function readsSparseZeros(subject: Subject): void {
  const { isHigh, dense, sparse, storedZeros } = zeroHeavyProblem();
  const fitted = (features: typeof sparse | typeof dense) =>
    subject.fit(subject.dataset({ features, isHigh }));
  const model = fitted(sparse);
  const scores = model.predictRaw(dense);
  ensureSame('From sparse rows', model.predictRaw(sparse), scores, 1e-12);
  ensureSame('From stored zeros', model.predictRaw(storedZeros), scores, 1e-12);
  ensureSame('Fitted on stored zeros', fitted(storedZeros).predictRaw(dense), scores, 1e-6);
  ensureSame('Fitted on dense rows', fitted(dense).predictRaw(dense), scores, 1e-6);
}

function takesMissingValues(subject: Subject): void {
  const { features, isHigh } = easyProblem();
  const gappy = {
    signal: features.signal.map((value, row) => (row % 40 === 0 ? null : value)),
    other: features.other.map((value, row) => (row % 3 === 0 ? Number.NaN : value)),
    empty: features.other.map(() => null),
  };
  const model = subject.fit(subject.dataset({ features: gappy, isHigh }));
  ensureFinite('With missing values', model.predictRaw(gappy));
  if (subject.task !== 'clustering') {
    ensureSeparates('With missing values', model, { features: gappy, isHigh });
  }
  ensureFinite('Where training had none missing', subject.easyModel.predictRaw(gappy));
}

async function readsUnseenCategories(subject: Subject): Promise<void> {
  const { isHigh } = easyProblem();
  const features = { colour: isHigh.map((high) => (high ? 'red' : 'blue')) };
  const model = subject.fit(subject.dataset({ features, isHigh }));
  const scoresOf = (...colour: (string | null)[]) => model.predictRaw({ colour });
  ensureFinite('For an unseen category', scoresOf('green'));
  ensureSame('An unseen category and a missing one', scoresOf('green'), scoresOf(null));
  const inBatch = scoresOf('blue', 'green', 'red').slice(-model.outputCount);
  ensureSame('A batch of one category', scoresOf('red'), inBatch, 1e-12);
  const strict = () => model.predict({ colour: ['green'] }, { unseenCategories: 'error' });
  await ensureRefused('An unseen category in strict mode', 'INVALID_DATA', strict, '"green"');
}

function routesManyCategories(subject: Subject): void {
  // These four sit on either side of the words of a bit set.
  const highCodes = [31, 32, 63, 64];
  const codes = noise(1400, 'levels').map((draw, row) =>
    row % 4 === 0 ? highCodes[Math.floor(4 * draw)] : Math.floor(70 * draw),
  );
  const features = { level: codes.map((code) => `level ${String(code).padStart(2, '0')}`) };
  const problem = { features, isHigh: codes.map((code) => highCodes.includes(code)) };
  const model = subject.fit(subject.dataset(problem));
  ensureSeparates('With 70 categories', model, problem);
  ensureSame(
    'After loading',
    subject.reload(model).predictRaw(features),
    model.predictRaw(features),
  );
}

function takesInfinities(subject: Subject): void {
  const values = [Number.NEGATIVE_INFINITY, -1e308, 2, 1e308, Number.POSITIVE_INFINITY];
  const x = noise(200, 'infinite').map((draw) => values[Math.floor(draw * values.length)]);
  const problem = { features: { x }, isHigh: x.map((value) => value > 2) };
  const model = subject.fit(subject.dataset(problem));
  const scores = model.predictRaw({ x: values });
  ensureFinite('For infinite features', scores);
  ensureSeparates('With infinite features', model, problem);
  ensureSame('After loading', subject.reload(model).predictRaw({ x: values }), scores);
}

function ignoresZeroWeights(subject: Subject): void {
  const { features, isHigh } = noisyProblem(200);
  const tame = subject.dataset({ features, isHigh }, { weight: isHigh.map(() => 1) });
  const wild = noise(50, 'wild').map((draw) => 1e6 * (draw - 0.5));
  const padded = {
    features: { signal: [...features.signal, ...wild], other: [...features.other, ...wild] },
    isHigh: [...isHigh, ...wild.map((value) => value < 0)],
  };
  const weight = padded.isHigh.map((_, row) => Number(row < isHigh.length));
  const model = subject.fit(subject.dataset(padded, { weight }));
  ensureSameModel('Models with and without rows of weight 0', model, subject.fit(tame));
}

/** At each x, half of the rows are high. Only the weights make high rows likelier at x = 1. */
function weighsLikeRepeats(subject: Subject): void {
  const xOf = (row: number) => row % 2;
  const isHighAt = (row: number) => row % 4 >= 2;
  const weightOf = (row: number) => (xOf(row) === +isHighAt(row) ? 4 : 1);
  const heightsFrom = (rows: number[], options?: DatasetOptions) => {
    const problem = { features: { x: rows.map(xOf) }, isHigh: rows.map(isHighAt) };
    return heightsOf(subject.fit(subject.dataset(problem, options)), { x: [0, 1] });
  };
  const rows = times(160, (row) => row);
  const weighted = heightsFrom(rows, { weight: rows.map(weightOf) });
  const repeated = heightsFrom(
    times(4, (copy) => rows.filter((row) => copy < weightOf(row))).flat(),
  );
  const allowed = Math.abs(repeated[1] - repeated[0]) / 4;
  ensure(
    weighted.every((height, x) => Math.abs(height - repeated[x]) <= allowed),
    `With weights it predicts ${weighted}, and with repeated rows ${repeated}.`,
  );
}

/** Base scores that favour high rows leave less for the model to add. */
function buildsOnBaseScores(subject: Subject): void {
  const problem = easyProblem();
  const { outputCount } = subject.easyModel;
  const learnedGap = (headStart: number) => {
    const baseScore = problem.isHigh.flatMap((high) =>
      times(outputCount, (output) => (high && output === outputCount - 1 ? headStart : 0)),
    );
    const model = subject.reload(subject.fit(subject.dataset(problem, { baseScore })));
    const probes = { signal: [0.5, 2.5], other: [0.5, 0.5] };
    const [low, high] = lastColumn(model.predictRaw(probes, { baseScore: 0 }), 2);
    return high - low;
  };
  ensure(learnedGap(1) < learnedGap(0), 'Base scores make no difference to what it learns.');
}

async function refusesUndeclared(subject: Subject): Promise<void> {
  const { features, isHigh } = easyProblem();
  const fit = (extra: Columns, options?: DatasetOptions, fitOptions?: FitOptions) =>
    subject.fit(
      subject.dataset({ features: { ...features, ...extra }, isHigh }, options),
      fitOptions,
    );
  const attempts = {
    missingValues: () => fit({ gaps: isHigh.map((high) => (high ? null : 1)) }),
    categories: () => fit({ text: isHigh.map(String) }),
    weights: () => fit({}, { weight: features.signal }),
    baseScore: () => fit({}, { baseScore: features.other }),
    sparse: () => subject.fit(subject.dataset({ features: zeroHeavyProblem().sparse, isHigh })),
    continuation: () =>
      fit({}, {}, { [capabilities.refinement ? 'resume' : 'from']: subject.easyModel }),
  };
  const { capabilities, tasks } = subject.learner;
  for (const [name, attempt] of Object.entries(attempts)) {
    if (capabilities[name as keyof typeof attempts]) continue;
    await ensureRefused(`The undeclared capability "${name}"`, 'UNSUPPORTED', attempt);
  }
  for (const task of SUPERVISED.filter((it) => !tasks.includes(it))) {
    await ensureRefused(`The undeclared task ${task}`, 'UNSUPPORTED', () => fit({}, {}, { task }));
  }
}

/** Unusual data: what a learner declares must work, and the rest must be refused. */
export const CAPABILITY_RULES: readonly Rule[] = [
  { name: 'orders infinite features as values', tasks: SUPERVISED, run: takesInfinities },
  { name: 'takes missing values', needs: 'missingValues', run: takesMissingValues },
  { name: 'reads an unseen category as missing', needs: 'categories', run: readsUnseenCategories },
  {
    name: 'routes many categories',
    needs: 'categories',
    tasks: SUPERVISED,
    run: routesManyCategories,
  },
  { name: 'reads sparse zeros as zeros', needs: 'sparse', run: readsSparseZeros },
  { name: 'ignores rows of weight 0', needs: 'weights', run: ignoresZeroWeights },
  {
    name: 'treats weights like repeated rows',
    needs: 'weights',
    tasks: ['regression', 'classification', 'ordinal', 'multilabel'],
    isForEachTask: true,
    run: weighsLikeRepeats,
  },
  { name: 'builds on base scores', needs: 'baseScore', tasks: SUPERVISED, run: buildsOnBaseScores },
  { name: 'refuses what it does not declare', run: refusesUndeclared },
];
