import type { ColumnSchema } from '@coppice/core';

/** The upper edges of a column's bands: one band for each level, or quantiles of its numbers. */
export function chooseEdges(
  column: ColumnSchema,
  values: Float64Array,
  bands: number,
): Float64Array {
  if (column.levels) return Float64Array.from(column.levels.keys()).slice(0, -1);
  const sorted = values.filter((value) => !Number.isNaN(value)).sort();
  const edges = new Set<number>();
  for (let band = 1; band < bands; band++) {
    const edge = sorted[Math.floor((band * sorted.length) / bands)];
    if (edge < sorted[sorted.length - 1]) edges.add(edge);
  }
  return Float64Array.from(edges);
}

/** One band for each edge, one above them all, and a last one for missing values. */
export function bandCount(edges: Float64Array): number {
  return edges.length + 2;
}

/** The band that a stored cell falls in. */
export function bandOf(edges: Float64Array, value: number): number {
  if (Number.isNaN(value)) return edges.length + 1;
  let band = 0;
  while (band < edges.length && value > edges[band]) band++;
  return band;
}
