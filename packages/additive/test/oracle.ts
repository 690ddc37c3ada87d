// The paper with dense matrices and no shortcuts. It shares no code with the package.

import { sum, times } from '../../../test/support/learners.js';

export const inner = (first, second) => sum(first.map((value, at) => value * second[at]));
export const transpose = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
export const apply = (rows, vector) => rows.map((row) => inner(row, vector));
export const plus = (first, second, factor = 1) => first.map((it, at) => it + factor * second[at]);

export function product(left, right) {
  const columns = transpose(right);
  return left.map((row) => apply(columns, row));
}

/** The X of A·X = B, by Gauss-Jordan elimination with partial pivoting. */
export function solve(square, right) {
  const size = square.length;
  const rows = square.map((row, at) => [...row, ...right[at]]);
  for (let pivot = 0; pivot < size; pivot++) {
    const sizes = rows.map((row, at) => (at < pivot ? -1 : Math.abs(row[pivot])));
    const best = sizes.indexOf(Math.max(...sizes));
    [rows[pivot], rows[best]] = [rows[best], rows[pivot]];
    const lead = rows[pivot].map((value) => value / rows[pivot][pivot]);
    for (let at = 0; at < size; at++) {
      rows[at] = at === pivot ? lead : plus(rows[at], lead, -rows[at][pivot]);
    }
  }
  return rows.map((row) => row.slice(size));
}

/** The recursion of Cox and de Boor, on knots at the whole numbers. */
function bSpline(x, first, degree) {
  if (degree === 0) return Number(x >= first && x < first + 1);
  const rising = (x - first) * bSpline(x, first, degree - 1);
  const falling = (first + degree + 1 - x) * bSpline(x, first + 1, degree - 1);
  return (rising + falling) / degree;
}

export function splineLearner(values, knots) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const size = knots + 4;
  const design = values.map((value) =>
    times(size, (index) => bSpline(((value - low) / (high - low)) * (knots + 1), index - 3, 3)),
  );
  const differences = times(size - 2, (row) => times(size, (at) => [1, -2, 1][at - row] ?? 0));
  return { design, penalty: product(transpose(differences), differences) };
}

export function ridgeLearner(labels) {
  const levels = [...new Set(labels)];
  const indicator = (label) => levels.map((level) => Number(level === label));
  return { design: labels.map(indicator), penalty: levels.map(indicator) };
}

export const linearLearner = (values) => ({ design: values.map((value) => [1, value]) });

export function perLevelLearners(labels) {
  return [...new Set(labels)].map((level) => ({
    design: labels.map((it) => [Number(it === level)]),
  }));
}

const trace = (square) => sum(square.map((row, at) => row[at]));

export function degreesOf(hat, measure = 'residual') {
  return measure === 'trace' ? trace(hat) : 2 * trace(hat) - trace(product(hat, hat));
}

/** The hat matrix of a learner, with its penalty found by bisection if it has one. */
export function hatMatrix({ design, penalty }, weights, degrees = 5, measure = 'residual') {
  const weighted = transpose(design.map((row, at) => row.map((value) => value * weights[at])));
  const gram = product(weighted, design);
  const system = (size) => (penalty ? gram.map((row, at) => plus(row, penalty[at], size)) : gram);
  let [low, high] = [-20, 20];
  for (let turn = 0; penalty && turn < 45; turn++) {
    const middle = (low + high) / 2;
    // This small matrix has the traces of the hat matrix and its powers.
    if (degreesOf(solve(system(Math.exp(middle)), gram), measure) > degrees) low = middle;
    else high = middle;
  }
  return product(design, solve(system(Math.exp(low)), weighted));
}

function bestFit(hats, residuals, weights) {
  const fits = hats.map((hat) => apply(hat, residuals));
  const errors = fits.map((fit) =>
    inner(
      weights,
      plus(residuals, fit, -1).map((it) => it * it),
    ),
  );
  const learner = errors.indexOf(Math.min(...errors));
  return { learner, fit: fits[learner] };
}

/** Algorithm 1 of the supplement from the scores `start`, or algorithm 2 if `momentum` is given. */
export function boost({ hats, weights, start, residualsAt, rounds, rate, momentum }) {
  let [scores, ahead] = [start, start];
  let unfitted = start.map(() => 0);
  const [selected, corrected] = [[], []];
  for (let round = 1; round <= rounds; round++) {
    const share = momentum ? 2 / (round + 1) : 0;
    const blend = scores.map((score, row) => (1 - share) * score + share * ahead[row]);
    const residuals = residualsAt(blend);
    const step = bestFit(hats, residuals, weights);
    scores = plus(blend, step.fit, rate);
    selected.push(step.learner);
    if (!momentum) continue;
    const errors = plus(residuals, unfitted, round / (round + 1));
    const correction = bestFit(hats, errors, weights);
    unfitted = plus(errors, correction.fit, -1);
    ahead = plus(ahead, correction.fit, (momentum * rate) / share);
    corrected.push(correction.learner);
  }
  return { scores, selected, corrected };
}
