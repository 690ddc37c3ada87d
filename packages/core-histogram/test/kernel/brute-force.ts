// A plain reference for tree growth: no bins, no histograms, no fixed point, and sums from scratch.

export function sumsOf(rows, pairs) {
  let gradient = 0;
  let hessian = 0;
  for (const row of rows) {
    gradient += pairs[2 * row];
    hessian += pairs[2 * row + 1];
  }
  return { gradient, hessian };
}

export function leafValue(rows, pairs, { l1 = 0, l2 = 0, maxStep = Infinity }) {
  const { gradient, hessian } = sumsOf(rows, pairs);
  const size = Math.max(Math.abs(gradient) - l1, 0) / (hessian + l2);
  return -Math.sign(gradient) * Math.min(size, maxStep);
}

/** Twice the drop of the second-order objective when these rows take their best value. */
function score(rows, pairs, settings) {
  const { l1 = 0, l2 = 0 } = settings;
  const { gradient, hessian } = sumsOf(rows, pairs);
  const value = leafValue(rows, pairs, settings);
  return -(2 * gradient * value + 2 * l1 * Math.abs(value) + (hessian + l2) * value * value);
}

/** The gain of a split, or -Infinity if a side is too small. */
export function gainOf(left, right, pairs, settings) {
  const { minLeafRows = 1, minLeafHessian = 0 } = settings;
  const isLarge = (side) =>
    side.length >= minLeafRows && sumsOf(side, pairs).hessian >= minLeafHessian;
  if (!isLarge(left) || !isLarge(right)) return -Infinity;
  const sides = score(left, pairs, settings) + score(right, pairs, settings);
  return sides - score([...left, ...right], pairs, settings);
}

function numericTests(values) {
  return values.flatMap((threshold) => [
    (value) => value <= threshold,
    (value) => !(value > threshold),
  ]);
}

/** Every prefix of the levels, missing among them, in the order of their mean gradient. */
function orderedLevelTests(levels, meanOf) {
  const ordered = levels.toSorted((first, second) => meanOf(first) - meanOf(second));
  return ordered.map((_, index) => (value) => ordered.slice(0, index).includes(value));
}

function subsetTests(levels) {
  const subsets = Array.from({ length: 2 ** levels.length }, (_, bits) =>
    levels.filter((_, index) => (bits >> index) & 1),
  );
  return subsets.map((subset) => (value) => subset.includes(value));
}

/** The best gain over every way to split some rows. */
export function bestGain(problem, rows, settings, { triesAllSubsets = false } = {}) {
  let best = -Infinity;
  problem.columns.forEach((schema, column) => {
    if (settings.features && !settings.features.includes(column)) return;
    const cell = (row) => problem.rows[row][column];
    const values = [...new Set(rows.map(cell))];
    const meanOf = (level) => {
      const { gradient, hessian } = sumsOf(
        rows.filter((row) => Object.is(cell(row), level)),
        problem.pairs,
      );
      return gradient / hessian;
    };
    const levelTests = () =>
      triesAllSubsets ? subsetTests(values) : orderedLevelTests(values, meanOf);
    for (const goesLeft of schema.levels ? levelTests() : numericTests(values)) {
      const left = rows.filter((row) => goesLeft(cell(row)));
      const right = rows.filter((row) => !goesLeft(cell(row)));
      best = Math.max(best, gainOf(left, right, problem.pairs, settings));
    }
  });
  return best;
}
