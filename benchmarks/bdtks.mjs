// Tables 2, 3, 5 and 7 of "A linear multivariate binary decision tree classifier based on K-means
// splitting". With --growth, also how time grows with the rows.

import { dataset, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { bdtks } from '@coppice/oblique-trees';
import { readSet, splitRows } from './support/data.mjs';
import { seeded } from './support/random.mjs';
import { printHead, printRow, short, timed } from './support/report.mjs';

async function readSides(name, target) {
  const read = (side) => readSet(`${name}.${side}.csv.gz`, { target });
  return { train: await read('train'), test: await read('test') };
}

/** The paper's protocol: both files joined, duplicates removed, and a new 80/20 split. */
function redraw({ train, test }) {
  const rows = new Map();
  for (const { features, targets, rowCount } of [train, test]) {
    const [{ values, levels }] = targets;
    for (let row = 0; row < rowCount; row++) {
      const cells = features.values.slice(
        row * features.columnCount,
        (row + 1) * features.columnCount,
      );
      rows.set(cells.join(), { cells, label: String(levels?.[values[row]] ?? values[row]) });
    }
  }
  const kept = [...rows.values()];
  const values = Float64Array.from(kept.flatMap(({ cells }) => [...cells]));
  const features = matrix(values, kept.length, train.features.columnCount);
  return splitRows(dataset(features, { target: kept.map(({ label }) => label) }), 1, 0.2);
}

/** The paper's measure: the harmonic mean of macro precision and macro recall. */
function macroF1(model, test) {
  const [{ values, levels }] = test.targets;
  const truth = Array.from(values, (value) => levels?.[value] ?? value);
  const predicted = model.predict(test);
  const meanShare = (labels) => {
    const shares = model.classes.map((label) => {
      const rows = [...labels.keys()].filter((row) => labels[row] === label);
      return rows.filter((row) => truth[row] === predicted[row]).length / (rows.length || 1);
    });
    return shares.reduce((sum, share) => sum + share) / shares.length;
  };
  return 2 / (1 / meanShare(predicted) + 1 / meanShare(truth));
}

const accuracy = (model, test) => evaluate(model, test, { metrics: ['accuracy'] }).accuracy;
const percent = (share) => (100 * share).toFixed(2);

async function measure(name, { train, test }) {
  const { result: model, seconds } = await timed(() => bdtks({ scaling: 'none' }).fitSync(train));
  const figures = [
    percent(accuracy(model, test)),
    model.splitCount,
    macroF1(model, test).toFixed(4),
  ];
  const { minorityLimit } = model.settings;
  const mean = (options, seeds) => {
    const learner = bdtks({ scaling: 'none', minorityLimit, ...options });
    const all = seeds.map((seed) => accuracy(learner.fitSync(train, { seed }), test));
    return percent(all.reduce((sum, value) => sum + value) / all.length);
  };
  const others = process.argv.includes('--quick')
    ? []
    : [
        mean({ start: 'random' }, [0, 1, 2, 3, 4]),
        mean({ split: 'median', start: 'random' }, [0]),
        mean({ split: 'median' }, [0]),
      ];
  printRow([name, minorityLimit, ...figures, short(seconds), ...others]);
}

printHead(['set', 'λ', 'v2 %', 'splits', 'macro-F1', 'tuned fit s', 'v1 %', 'MDT1 %', 'MDT2 %']);
const letter = redraw(await readSides('letter', 'letter'));
await measure('letter', letter);
await measure('satimage', await readSides('satimage_bdtks', 'class'));
await measure('pendigits', redraw(await readSides('pendigits', 'digit')));

if (process.argv.includes('--growth')) {
  printHead(['rows', 'splits', 'fit s', 'peak MB']);
  for (const rowCount of [15000, 150000]) {
    const { normal } = seeded(1);
    const target = Array.from({ length: rowCount }, (_, row) => row % 16);
    const values = new Float64Array(16 * rowCount).map(
      (_, at) => normal() + 3 * Number(at % 16 === target[at >> 4]),
    );
    const data = dataset(matrix(values, rowCount, 16), { target });
    const { result, seconds } = await timed(() => bdtks({ minorityLimit: 1e-6 }).fitSync(data));
    printRow([
      rowCount,
      result.splitCount,
      short(seconds),
      short(process.resourceUsage().maxRSS / 1024),
    ]);
  }
}
