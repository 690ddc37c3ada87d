import { dataset, matrix } from '@coppice/core';
import { seeded } from './random.mjs';

const COLUMN_COUNT = 128;

/** The deviation of the class centres along each of 128 orthogonal directions, counted from 1. */
const SPECTRA = { decaying: (direction) => 8 / direction, even: () => 0.5 };

/** Rotates in place by the Walsh-Hadamard matrix, so that no direction is an axis. */
function rotate(vector) {
  for (let gap = 1; gap < vector.length; gap *= 2) {
    for (let at = 0; at < vector.length; at++) {
      if (at & gap) continue;
      const [first, second] = [vector[at], vector[at + gap]];
      vector[at] = (first + second) * Math.SQRT1_2;
      vector[at + gap] = (first - second) * Math.SQRT1_2;
    }
  }
  return vector;
}

/**
 * Classes that are unit normal clouds about normal centres, with a tenth as many test rows.
 * `bestAccuracy` is that of the nearest true centre, which no model can be expected to beat.
 */
export function manyClasses({ classCount, rowCount, spectrum = 'decaying' }) {
  const { normal } = seeded(1);
  const centres = Array.from({ length: classCount }, () =>
    rotate(new Float64Array(COLUMN_COUNT).map((_, at) => SPECTRA[spectrum](at + 1) * normal())),
  );
  const draw = (count) => {
    const target = Array.from({ length: count }, (_, row) => row % classCount);
    const values = new Float32Array(count * COLUMN_COUNT).map(
      (_, at) => centres[target[Math.floor(at / COLUMN_COUNT)]][at % COLUMN_COUNT] + normal(),
    );
    return dataset(matrix(values, count, COLUMN_COUNT), { target });
  };
  const [train, test] = [draw(rowCount), draw(rowCount / 10)];
  return { train, test, bestAccuracy: () => nearestCentreAccuracy(centres, test) };
}

function nearestCentreAccuracy(centres, { features: { values }, targets, rowCount }) {
  const distance = (centre, row) => {
    let sum = 0;
    for (let column = 0; column < COLUMN_COUNT; column++) {
      const gap = values[row * COLUMN_COUNT + column] - centre[column];
      sum += gap * gap;
    }
    return sum;
  };
  const right = targets[0].values.filter((label, row) => {
    const toOwn = distance(centres[label], row);
    return centres.every((centre) => distance(centre, row) >= toOwn);
  });
  return right.length / rowCount;
}
