import type { Steps } from '@coppice/core';
import { lowerBound, RowPicker } from '@coppice/linalg';
import { halve } from '../bdtks/splits.js';
import { type ClassWeights, classMeans, type Examples, firstNumbers } from './examples.js';

function* halveClasses(
  examples: Examples,
  rows: Uint32Array,
  present: ClassWeights,
  split: 'kmeans' | 'median',
) {
  const count = present.classes.length;
  const alternating = new Uint8Array(count).map((_, at) => at % 2);
  if (count <= 2) return alternating;
  const means = yield* classMeans(examples, rows, present);
  const { table } = yield* new RowPicker(means).pick(firstNumbers(count));
  const halves = yield* halve(table, present.weights, { split, start: 'principal' }, 0);
  return halves?.sides ?? alternating;
}

/** Puts the classes among some rows into two groups by their means, and returns each row's group. */
export function* groupClasses(
  examples: Examples,
  rows: Uint32Array,
  present: ClassWeights,
  split: 'kmeans' | 'median' = 'kmeans',
): Steps<Uint8Array> {
  const groups = yield* halveClasses(examples, rows, present, split);
  const groupOf = (row: number) => groups[lowerBound(present.classes, examples.labels[row])];
  return new Uint8Array(rows.length).map((_, at) => groupOf(rows[at]));
}
