import { columnValues, labelOf } from '@coppice/core';

/** The features of a dataset as the user would see them, by name, with null for missing. */
export function cellsOf(data) {
  const entries = data.schema.features.map((column, index) => [
    column.name,
    labelsOf({ ...column, values: columnValues(data.features, index) }),
  ]);
  return Object.fromEntries(entries);
}

export function labelsOf(column) {
  return Array.from(column.values, (value) =>
    Number.isNaN(value) ? null : labelOf(column, value),
  );
}

export function typesOf(data) {
  return data.schema.features.map((column) => column.type);
}

export async function* inPieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.slice(start, start + size);
}
