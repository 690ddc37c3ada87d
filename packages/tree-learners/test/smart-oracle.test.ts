import { dataset, permutation, runStepsSync } from '@coppice/core';
import { cart, mars, smart } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import { fitEarth, hasEarth } from '../../../benchmarks/smart/earth.mjs';
import { distance, draw, friedman1 } from '../../../benchmarks/smart/problems.mjs';
import { expectClose, sum, times } from '../../../test/support/learners.js';
import { requireTool } from '../../../test/support/needs.js';
import { seeded } from '../../../test/support/random.js';
import { CutSearch } from '../src/smart/cut-search.js';
import { forwardPass } from '../src/smart/forward-pass.js';
import { improvementOf } from '../src/smart/gate.js';
import { backwardPath, prunedFit } from '../src/smart/pruning.js';
import { Design } from '../src/smart/table.js';

/** A smooth column, one with a jump, and one of six values; uneven weights. */
function makeTable(rowCount, seed) {
  const { uniform, normal, integer } = seeded(seed);
  const [a, b] = times(2, () => times(rowCount, () => 4 * uniform() - 2));
  const c = times(rowCount, () => integer(6));
  const target = a.map((x, row) => Math.abs(x) * c[row] + 8 * +(b[row] > 0.4) + 0.5 * normal());
  return {
    columns: [a, b, c].map((cells) => Float64Array.from(cells)),
    target: Float64Array.from(target),
    weights: Float64Array.from(a, () => 0.5 + uniform()),
  };
}

const allRows = (table) => times(table.target.length, (row) => row);
const hinges = (parent, column, knot) =>
  ['above', 'below'].map((shape) => ({ parent, column, shape, knot }));
const BASIS = [...hinges(0, 0, 0.1), ...hinges(0, 1, 0.3), ...hinges(1, 2, 2)];

/** Each term of a basis as a function of the row. */
function termsOf(table, basis) {
  const terms = [(_row) => 1];
  for (const { parent, column, shape, knot } of basis) {
    const bend = { linear: (z) => z, above: (z) => Math.max(z, 0), below: (z) => Math.max(-z, 0) };
    terms.push((row) => terms[parent](row) * bend[shape](table.columns[column][row] - knot));
  }
  return terms;
}

/** Least squares by Gram-Schmidt on `fitted`, carried out on all rows. Gives the squares of `scored`. */
function refit(table, terms, fitted, scored = fitted) {
  const inner = (u, v, rows = fitted) =>
    rows.reduce((total, row) => total + table.weights[row] * u[row] * v[row], 0);
  const kept = [];
  const residualOf = (values) =>
    kept.reduce((rest, direction) => {
      const share = inner(rest, direction) / inner(direction, direction);
      return rest.map((value, row) => value - share * direction[row]);
    }, values);
  for (const term of terms) {
    const values = allRows(table).map(term);
    const rest = residualOf(values);
    if (inner(rest, rest) > 1e-10 * inner(values, values)) kept.push(rest);
  }
  const residuals = residualOf([...table.target]);
  return inner(residuals, residuals, scored);
}

const gcvOf = (squares, terms, rows) => squares / (1 - (terms + 1.5 * (terms - 1)) / rows) ** 2;
const least = (items, measure) =>
  items.map((item) => [measure(item), item]).reduce((a, b) => (b[0] < a[0] ? b : a))[1];

/** The squares after the best next step, trying every parent, column and knot. */
function bruteForceStep(table, basis, { minSpan, endSpan, linearTerms }) {
  const rows = allRows(table);
  const terms = termsOf(table, basis);
  const squaresWith = (added) => refit(table, termsOf(table, [...basis, ...added]), rows);
  const parents = [0, ...basis.flatMap((term, at) => (term.parent === 0 ? [at + 1] : []))];
  const outcomes = parents.flatMap((parent) =>
    table.columns.map((cells, column) => {
      const seen = rows.filter((row) => terms[parent](row) !== 0).map((row) => cells[row]);
      let pair = Infinity;
      let lastAbove = -Infinity;
      for (const knot of [...new Set(seen)].sort((a, b) => b - a)) {
        const above = seen.filter((x) => x > knot).length;
        const below = seen.filter((x) => x < knot).length;
        if (Math.min(above, below) < endSpan || above - lastAbove < minSpan) continue;
        lastAbove = above;
        pair = Math.min(pair, squaresWith(hinges(parent, column, knot)));
      }
      const line = squaresWith([{ parent, column, shape: 'linear', knot: Math.min(...cells) }]);
      const isNew = line < squaresWith([]) - 1e-9;
      const score = (squares, added) => gcvOf(squares, terms.length + added, rows.length);
      const isLine = isNew && (linearTerms ? score(line, 1) <= score(pair, 2) : pair === Infinity);
      return isLine ? line : pair;
    }),
  );
  return Math.min(...outcomes);
}

test.for([
  { minSpan: 1, endSpan: 2, linearTerms: false },
  { minSpan: 3, endSpan: 4, linearTerms: true },
])('each forward step equals brute force (%o)', (rule) => {
  const table = makeTable(60, 1);
  const options = mars({ ...rule, maxTerms: 11, minGain: 0 }).options;
  const { basis, r2 } = runStepsSync(forwardPass(table, options, () => undefined));
  const squaresOf = (count) => refit(table, termsOf(table, basis.slice(0, count)), allRows(table));
  const isPairAt = (at) => basis[at].shape === 'above' && basis[at + 1]?.shape === 'below';
  for (let step = 0, count = 0; step < 5; step++) {
    const expected = bruteForceStep(table, basis.slice(0, count), rule);
    count += isPairAt(count) ? 2 : 1;
    expectClose([squaresOf(count), r2[step]], [expected, 1 - expected / squaresOf(0)]);
  }
  expect(r2).toEqual(r2.toSorted());
  expect(basis.some(({ shape }) => shape === 'linear')).toBe(rule.linearTerms);
});

/** Every allowed cut of a column, scored by refitting both sides from scratch. */
function naiveCuts(table, column, holdOut, minLeafRows) {
  const cells = table.columns[column];
  const values = [...new Set(cells)].sort((a, b) => a - b);
  return values.slice(1).flatMap((value, at) => {
    const threshold = (values[at] + value) / 2;
    const sides = [true, false].map((isLeft) =>
      allRows(table).filter((row) => cells[row] <= threshold === isLeft),
    );
    if (sides.some((side) => side.length < minLeafRows)) return [];
    const score = (side) => {
      const fitted = side.filter((row) => !holdOut?.(row));
      return refit(table, termsOf(table, BASIS), fitted, holdOut ? side.filter(holdOut) : side);
    };
    return [{ threshold, squares: sum(sides.map(score)) }];
  });
}

test.for([(row) => row % 10 < 3, undefined])('cuts equal a refit at every cut (%#)', (holdOut) => {
  const table = makeTable(240, 2);
  const rows = Uint32Array.from(allRows(table));
  const find = (exactRows, columns?) => {
    const search = new CutSearch(new Design(table, BASIS), { minLeafRows: 15, exactRows });
    return runStepsSync(search.best(rows, holdOut, columns));
  };
  for (const column of [0, 1, 2]) {
    const cuts = naiveCuts(table, column, holdOut, 15);
    const best = least(cuts, (cut) => cut.squares);
    const exact = find(Infinity, [column]);
    expectClose([exact.threshold, exact.squares], [best.threshold, best.squares], 1e-7);

    const binned = find(0, [column]);
    const same = cuts.find(({ threshold }) => threshold === binned.threshold);
    expectClose([binned.squares], [same.squares], 1e-7);
    const edges = times(64, (edge) => cuts[Math.floor(((edge + 0.5) * cuts.length) / 64)]);
    expect(same.squares).toBeLessThanOrEqual(Math.min(...edges.map((cut) => cut.squares)));
  }
  const jump = find(Infinity);
  expect(jump).toMatchObject({ column: 1, threshold: expect.closeTo(0.4, 1) });
  expect(find(0).threshold).toBe(jump.threshold);
});

test("with the intercept alone and no rows held out, the cut is CART's", () => {
  const table = makeTable(300, 3);
  const search = new CutSearch(new Design(table, []), { minLeafRows: 5, exactRows: Infinity });
  const cut = runStepsSync(search.best(Uint32Array.from(allRows(table)), undefined));
  const data = dataset({ ...table.columns }, { target: table.target, weight: table.weights });
  const [stump] = cart({ maxDepth: 1, minLeafRows: 5, alpha: 0 }).fitSync(data).trees;
  expectClose([cut.column, cut.threshold], [stump.feature[0], stump.threshold[0]]);
});

/** The terms that backward elimination keeps, found by refitting without each in turn. */
function bruteForcePrune(table, terms, rows) {
  const path = [terms];
  while (path[0].length > 1) {
    const smaller = path[0].slice(1).map((dropped) => path[0].filter((term) => term !== dropped));
    path.unshift(least(smaller, (kept) => refit(table, kept, rows)));
  }
  return least(path, (kept) => gcvOf(refit(table, kept, rows), kept.length, rows.length));
}

test.for([false, true])('the gate equals refitting each fold (pruned: %s)', (pruneFolds) => {
  const table = makeTable(150, 4);
  const sides = [true, false].map((isLeft) =>
    allRows(table).filter((row) => table.columns[1][row] <= 0.4 === isLeft),
  );
  const foldOf = new Map(
    sides.flatMap((side) => side.map((row, at) => [row, permutation(side.length, 9)[at] % 5])),
  );
  const terms = termsOf(table, BASIS);
  const validateFold = (rows, fold) => {
    const part = (isIn) => rows.filter((row) => (foldOf.get(row) === fold) === isIn);
    const kept = pruneFolds ? bruteForcePrune(table, terms, part(false)) : terms;
    return refit(table, kept, part(false), part(true));
  };
  const validate = (rows) => sum(times(5, (fold) => validateFold(rows, fold)));
  const typed = sides.map((side) => Uint32Array.from(side));
  const { options } = smart({ pruneFolds });
  const improvement = runStepsSync(improvementOf(new Design(table, BASIS), typed, options, 9));
  expectClose([improvement], [1 - sum(sides.map(validate)) / validate(sides.flat())]);
});

test('pruning drops what brute force drops, and keeps the subset of lowest GCV', () => {
  const table = makeTable(120, 5);
  // In this leaf term 4 is zero, and term 8 is collinear with earlier ones.
  const rows = allRows(table).filter((row) => table.columns[1][row] > 0.4);
  const basis = [...BASIS, ...hinges(0, 0, -1)];
  const terms = termsOf(table, basis);
  const squaresOf = (kept) =>
    refit(
      table,
      kept.map((term) => terms[term]),
      rows,
    );
  const sums = runStepsSync(new Design(table, basis).sumsOf(Uint32Array.from(rows)));
  const path = [...backwardPath(sums)].map((fit) => fit.terms);
  expect(path[0]).toEqual([0, 1, 2, 3, 5, 6, 7]);
  path.slice(0, -1).forEach((kept, step) => {
    const smaller = kept.slice(1).map((dropped) => kept.filter((term) => term !== dropped));
    expect(path[step + 1]).toEqual(least(smaller, squaresOf));
  });
  const coefficients = runStepsSync(prunedFit(sums, rows.length, 3));
  const chosen = [...coefficients.keys()].filter((term) => coefficients[term] !== 0);
  expect(chosen).toEqual(least(path, (kept) => gcvOf(squaresOf(kept), kept.length, rows.length)));
  expectClose([sums.residualSquares(coefficients)], [squaresOf(chosen)]);
});

test('with no gaps between knots, mars fits what earth fits', (context) => {
  requireTool(context, hasEarth(), 'R with the package earth');
  const kinked = {
    ranges: times(3, () => [0, 1]),
    truth: ([a, b, c]) => 9 * Math.abs(a - 0.4) - 6 * Math.abs(b - 0.6) + 3 * Math.abs(c - 0.5),
  };
  const { columns, target } = draw(kinked, 300, 0.3, 1);
  const peer = fitEarth(columns, target, 'degree = 1, nk = 7, penalty = 3, minspan = 1');
  const learner = mars({ maxDegree: 1, maxTerms: 7, minSpan: 1, linearTerms: false });
  expectClose(learner.fitSync(dataset(columns, { target })).predict(columns), peer.fitted);
});

test('with interactions, mars is as accurate as earth', (context) => {
  requireTool(context, hasEarth(), 'R with the package earth');
  const { columns, target, clean } = draw(friedman1, 1500, 1, 1);
  const peer = fitEarth(columns, target, 'degree = 2, nk = 100');
  const fitted = mars({ powers: false }).fitSync(dataset(columns, { target })).predict(columns);
  expect(distance(fitted, clean)).toBeLessThan(1.15 * distance(peer.fitted, clean));
});
