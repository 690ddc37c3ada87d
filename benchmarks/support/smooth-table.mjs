import { dataset, matrix } from '@coppice/core';
import { seeded } from './random.mjs';

/** Normal features, and a noisy target with waves, a product and a jump. */
export function smoothTable(rowCount, columnCount, seed = 1) {
  const { normal } = seeded(seed);
  const values = Float64Array.from({ length: rowCount * columnCount }, normal);
  const target = Float64Array.from({ length: rowCount }, (_, row) => {
    const point = values.subarray(row * columnCount, (row + 1) * columnCount);
    const wave = Math.sin(point.reduce((sum, value) => sum + value) / Math.sqrt(columnCount));
    return 3 * wave + point[0] * point[1] + Number(point[2] > 0) + 0.3 * normal();
  });
  return dataset(matrix(values, rowCount, columnCount), { target });
}
