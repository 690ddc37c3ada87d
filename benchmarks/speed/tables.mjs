// The tables of the speed benchmark, as plain arrays that every library can be handed.
import { encodeTargets, FeatureEncoder } from '@coppice/core';
import { readSet, splitRows } from '../support/data.mjs';
import { seeded } from '../support/random.mjs';

function sigmoid(margin) {
  return 1 / (1 + Math.exp(-margin));
}

/** Draws the test rows after the training rows, from one stream. `fillRow` returns the target. */
function generate({ seed, trainRows, testRows, columnCount, classCount }, fillRow) {
  const random = seeded(seed);
  const draw = (rowCount) => {
    const values = new Float32Array(rowCount * columnCount);
    const targets = new Float32Array(rowCount);
    for (let row = 0; row < rowCount; row++) {
      targets[row] = fillRow(values.subarray(row * columnCount, (row + 1) * columnCount), random);
    }
    return { values, targets };
  };
  return { columnCount, classCount, categorical: [], train: draw(trainRows), test: draw(testRows) };
}

function fillRowOfA(x, { uniform, normal }) {
  const z = Array.from({ length: 21 }, normal);
  z.forEach((value, j) => {
    if (j % 5 === 0) x[j] = Math.exp(value / 2);
    else x[j] = j % 5 === 4 ? Number(value > 0) + Number(value > 1) : value;
  });
  let margin = 0;
  for (let k = 0; k < 7; k++) {
    const [p, q, r] = z.slice(3 * k, 3 * k + 3);
    const length = Math.sqrt(p * p + q * q + r * r);
    x[21 + k] = length + 0.3 * normal();
    margin += 0.4 * p * q + 0.5 * Math.sin(2 * r) + 0.6 * (-1) ** k * (length - 1.6);
  }
  return Number(uniform() < sigmoid(margin));
}

function jobA(trainRows = 1_000_000) {
  return generate(
    { seed: 1, trainRows, testRows: 200_000, columnCount: 28, classCount: 2 },
    fillRowOfA,
  );
}

function jobB() {
  const shapes = [(x) => x, (x) => Math.sin(2 * x), Math.abs];
  const size = { seed: 2, trainRows: 200_000, testRows: 100_000, columnCount: 200, classCount: 0 };
  return generate(size, (x, { normal }) => {
    for (let j = 0; j < 200; j++) x[j] = normal();
    let y = 0;
    for (let j = 0; j < 50; j++) y += shapes[j % 3](x[j]) / Math.sqrt(j + 1);
    for (let k = 0; k < 5; k++) y += 0.5 * x[2 * k] * x[2 * k + 1];
    return y + normal();
  });
}

function jobC() {
  const size = { seed: 3, trainRows: 20_000, testRows: 20_000, columnCount: 8, classCount: 0 };
  return generate(size, (x, { uniform, normal }) => {
    for (let j = 0; j < 8; j++) x[j] = uniform();
    const curved = 10 * Math.sin(Math.PI * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2;
    return curved + 10 * x[3] + 5 * x[4] + normal();
  });
}

/** Job a with six columns cut into shuffled levels, and a fifth of all cells missing. */
function jobAMixed() {
  const levelsOf = new Map([
    [1, 4],
    [2, 8],
    [3, 16],
    [6, 32],
    [7, 64],
    [8, 128],
  ]);
  const table = jobA();
  const { uniform } = seeded(4);
  for (const { values } of [table.train, table.test]) {
    for (let index = 0; index < values.length; index++) {
      const levels = levelsOf.get(index % 28);
      if (levels)
        values[index] = (Math.floor(sigmoid(1.7 * values[index]) * levels) * 37 + 1) % levels;
      if (uniform() < 0.2) values[index] = Number.NaN;
    }
  }
  return { ...table, categorical: [...levelsOf.keys()] };
}

/** Like weighted words: 50 draws a row, column j about as often as 1 / (j + 10). */
function wideSparse() {
  const columnCount = 50_000;
  const { uniform, normal } = seeded(5);
  const effects = Array.from({ length: columnCount }, () => (uniform() < 0.2 ? normal() : 0));
  const drawColumn = () => Math.floor(10 * (columnCount / 10 + 1) ** uniform() - 10);
  const draw = (rowCount) => {
    const rowStarts = new Uint32Array(rowCount + 1);
    const targets = new Float32Array(rowCount);
    const columns = [];
    const values = [];
    for (let row = 0; row < rowCount; row++) {
      let margin = 0;
      for (const column of Uint32Array.from(
        new Set(Array.from({ length: 50 }, drawColumn)),
      ).sort()) {
        const value = 0.1 + uniform();
        columns.push(column);
        values.push(value);
        margin += effects[column] * value;
      }
      rowStarts[row + 1] = columns.length;
      targets[row] = Number(uniform() < sigmoid(margin));
    }
    return {
      rowStarts,
      columnIndices: Uint32Array.from(columns),
      values: Float32Array.from(values),
      targets,
    };
  };
  return { columnCount, classCount: 2, categorical: [], train: draw(200_000), test: draw(50_000) };
}

function fromDatasets({ train, test }) {
  const { classes } = encodeTargets(train, 'classification');
  const encoder = new FeatureEncoder(train.schema);
  const toArrays = (data) => {
    const { values, rowStarts, columnIndices } = encoder.encode(data);
    const targets = Float32Array.from(encodeTargets(data, 'classification', classes).values);
    return { values: Float32Array.from(values), rowStarts, columnIndices, targets };
  };
  const { features } = train.schema;
  const categorical = [...features.keys()].filter((column) => features[column].levels);
  const shape = { columnCount: features.length, classCount: classes.length, categorical };
  return { ...shape, train: toArrays(train), test: toArrays(test) };
}

async function readPair(name, target) {
  const train = await readSet(`${name}.train.csv.gz`, { target });
  return fromDatasets({ train, test: await readSet(`${name}.test.csv.gz`, { target }) });
}

/** Makers of the tables by name. `classCount` is 0 for regression. */
export const TABLES = {
  a: () => jobA(),
  b: jobB,
  c: jobC,
  'a-mixed': jobAMixed,
  'a-tenfold': () => jobA(10_000_000),
  mnist: () => readPair('mnist', 'digit'),
  adult: () => readPair('adult', 'income'),
  newsgroups: async () => fromDatasets(splitRows(await readSet('newsgroups20.svm.gz'))),
  sparse: wideSparse,
};
