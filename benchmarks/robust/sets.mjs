// The real sets of the robustness papers, with every feature scaled to [0, 1] as they do.
import { dataset, matrix } from '@coppice/core';
import { readSet } from '../support/data.mjs';

const SETS = {
  banknote: { files: ['banknote'], target: 'class' },
  ionosphere: { files: ['ionosphere'], target: 'class' },
  breast: { files: ['breast_cancer_original'], target: 'class' },
  pima: { files: ['pima'], target: 'class' },
  spambase: { files: ['spambase'], target: 'class' },
  magic: { files: ['magic'], target: 'class' },
  abalone: { files: ['abalone'], target: 'rings' },
  wine: { files: ['wine_quality_red', 'wine_quality_white'], target: 'quality' },
  mnist: { files: ['mnist.train', 'mnist.test'], target: 'digit', labels: ['2', '6'] },
  fashion: {
    files: ['fashion_mnist_6.train', 'fashion_mnist_6.test'],
    target: 'class',
    labels: ['sandal', 'sneaker'],
  },
};

/** The rows of a dataset, as views of its numbers. */
export function rowsOf({ features: { rowCount, columnCount, values } }) {
  return Array.from({ length: rowCount }, (_, row) =>
    values.subarray(row * columnCount, (row + 1) * columnCount),
  );
}

/** The numeric columns and complete rows of a set. Pixels are divided by 255. */
export async function unitSet(name) {
  const { files, target, labels } = SETS[name];
  const rows = [];
  const targets = [];
  for (const file of files) {
    const data = await readSet(`${file}.csv.gz`, { target });
    const [{ values, levels }] = data.targets;
    rowsOf(data).forEach((cells, row) => {
      const label = levels?.[values[row]] ?? values[row];
      if ((labels && !labels.includes(String(label))) || cells.some(Number.isNaN)) return;
      rows.push(cells.filter((_, column) => data.schema.features[column].type !== 'category'));
      targets.push(label);
    });
  }
  const width = rows[0].length;
  const scaled = new Float64Array(rows.length * width);
  for (let column = 0; column < width; column++) {
    const least = labels ? 0 : Math.min(...rows.map((cells) => cells[column]));
    const greatest = labels ? 255 : Math.max(...rows.map((cells) => cells[column]));
    for (let row = 0; row < rows.length && greatest > least; row++) {
      scaled[row * width + column] = (rows[row][column] - least) / (greatest - least);
    }
  }
  return dataset(matrix(scaled, rows.length, width), { target: targets });
}
