// The simulations of "SMART: A Flexible Approach to Regression Using Spline-Based Multivariate
// Adaptive Regression Trees". `ranges` has the interval of each uniform feature.
import { seeded } from '../support/random.mjs';

const plus = (value) => Math.max(value, 0);

/** Equation 1 as the authors ran it: on an even grid, and with exp(x − 2). */
export const jumps = {
  ranges: [[0, 6]],
  isGrid: true,
  truth([x]) {
    if (x < 2) return Math.sin(Math.PI * x);
    return x < 4 ? 4 * x : 0.2 * Math.exp(x - 2);
  },
};

export const friedman1 = {
  ranges: Array.from({ length: 10 }, () => [0, 1]),
  truth: ([a, b, c, d, e]) => 10 * Math.sin(Math.PI * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e,
};

export const friedman2 = {
  ranges: [
    [0, 100],
    [40 * Math.PI, 560 * Math.PI],
    [0, 1],
    [1, 11],
  ],
  truth: ([a, b, c, d]) => Math.hypot(a, b * c - 1 / (b * d)),
};

/** The paper leaves out the range of the logarithm's feature; the authors' code has this one. */
const LOG_RANGE = [0.5, 15];
const [LINE, SQUARE, CUBE] = [10, 3, 2].map((end) => [-end, end]);

const weigh = (weights, terms) => terms.reduce((sum, term, at) => sum + weights[at] * term, 0);

export const synthetic1 = {
  ranges: [CUBE, SQUARE, SQUARE, LINE, LOG_RANGE],
  truth([a, b, c, d, e]) {
    const terms = [a ** 3, b ** 2, c ** 2, plus(d - 1.2), plus(1.2 - d), Math.log(e + 1), a * b];
    const below = [-3.1, 2.1, -3.7, 2, 1.5, 3, -0.5];
    const above = [-3.9, -0.6, 2.9, 3, 1.3, 2.4, 0.3];
    return -1.2 + weigh(a <= 1.6 ? below : above, terms);
  },
};

export const synthetic5 = {
  ranges: [SQUARE, CUBE, LINE, LINE, LINE, LINE, LOG_RANGE],
  truth([a, b, c, d, e, f, g]) {
    const terms = [a ** 2, b ** 3, c, d, e, plus(f + 7.2), plus(-7.2 - f), Math.log(g + 1), a * b];
    const below = [3.3, -1, -0.8, -2.1, 2.4, -1.4, -1.4, -1, -0.9];
    const above = [-3.5, -3.2, -0.5, -0.9, 1.5, -2.1, 3.3, -0.5, 0.4];
    return 3.1 + weigh(e <= 8 ? below : above, terms);
  },
};

/** One draw: columns x1, x2, …, the noise-free function at those rows, and the noisy target. */
export function draw({ ranges, isGrid, truth }, rowCount, noise, seed) {
  const { uniform, normal } = seeded(seed);
  const rows = Array.from({ length: rowCount }, (_, row) =>
    ranges.map(([low, high]) => low + (high - low) * (isGrid ? row / (rowCount - 1) : uniform())),
  );
  const columns = Object.fromEntries(
    ranges.map((_, at) => [`x${at + 1}`, rows.map((row) => row[at])]),
  );
  const clean = rows.map(truth);
  return { columns, clean, target: clean.map((value) => value + noise * normal()) };
}

/** The root of the mean squared difference. */
export function distance(first, second) {
  const squares = first.reduce((sum, value, row) => sum + (value - second[row]) ** 2, 0);
  return Math.sqrt(squares / first.length);
}
