// The mixed-integer program of "Evasion and Hardening of Tree Ensemble Classifiers" by Kantchelian,
// Tygar and Joseph, on HiGHS, for numeric splits and one output. It shares no code with the
// verifier. Leaves that the box cannot reach are left out, which makes it much smaller.
import loadHighs from 'highs';

const highs = await loadHighs();
const EXACT = { mip_rel_gap: 0, mip_abs_gap: 1e-9, output_flag: false };

const signed = (value, name) => `${value < 0 ? '-' : '+'} ${Math.abs(value)} ${name}`;

/** A binary for each threshold inside the box, which is 1 when the value is at most that. */
function describe(model, row, epsilon) {
  const thresholds = row.map(() => new Map());
  const terms = [];
  const constraints = [];
  const binaryOf = (feature, threshold) => {
    const known = thresholds[feature];
    if (!known.has(threshold)) known.set(threshold, `p${feature}_${known.size}`);
    return known.get(threshold);
  };
  const leavesUnder = (tree, node) => {
    if (node < 0) {
      const name = `l${terms.length}`;
      terms.push(signed(tree.leafValues[~node], name));
      return [name];
    }
    const [feature, threshold] = [tree.feature[node], tree.threshold[node]];
    if (row[feature] + epsilon <= threshold) return leavesUnder(tree, tree.left[node]);
    if (row[feature] - epsilon > threshold) return leavesUnder(tree, tree.right[node]);
    const [left, right] = [leavesUnder(tree, tree.left[node]), leavesUnder(tree, tree.right[node])];
    constraints.push(`${left.join(' + ')} - ${binaryOf(feature, threshold)} <= 0`);
    constraints.push(`${right.join(' + ')} + ${binaryOf(feature, threshold)} <= 1`);
    return [...left, ...right];
  };
  for (const tree of model.trees) {
    constraints.push(`${leavesUnder(tree, tree.feature.length > 0 ? 0 : ~0).join(' + ')} = 1`);
  }
  for (const known of thresholds) {
    const names = [...known].sort(([first], [second]) => first - second).map(([, name]) => name);
    for (let at = 1; at < names.length; at++)
      constraints.push(`${names[at - 1]} - ${names[at]} <= 0`);
  }
  return {
    sum: terms.join(' '),
    constraints,
    binaries: thresholds.flatMap((known) => [...known.values()]),
  };
}

/** The result, and the seconds of the solver alone. */
function solve(objective, constraints, binaries) {
  const lines = constraints.map((constraint, index) => ` c${index}: ${constraint}`);
  const text = [objective, 'Subject To', ...lines, 'Binary', binaries.join(' '), 'End'].join('\n');
  const start = performance.now();
  const result = highs.solve(text, EXACT);
  return { result, seconds: (performance.now() - start) / 1000 };
}

/** The least and greatest raw score within `epsilon` of a row of numbers. */
export function milpRange(model, row, epsilon) {
  const { sum, constraints, binaries } = describe(model, row, epsilon);
  const ends = ['Minimize', 'Maximize'].map((sense) =>
    solve(`${sense}\n obj: ${sum}`, constraints, binaries),
  );
  if (ends.some(({ result }) => result.Status !== 'Optimal'))
    throw new Error('HiGHS did not finish.');
  const [least, greatest] = ends.map(({ result }) => model.start[0] + result.ObjectiveValue);
  return { least, greatest, seconds: ends[0].seconds + ends[1].seconds };
}

/** Whether a logistic score can change its sign, as a feasibility problem like that of GROOT. */
export function milpCanFlip(model, row, epsilon) {
  const { sum, constraints, binaries } = describe(model, row, epsilon);
  const flipped = `${sum} ${model.predictRaw([row])[0] > 0 ? '<=' : '>='} ${-model.start[0]}`;
  const { result, seconds } = solve('Minimize\n obj: 0 l0', [...constraints, flipped], binaries);
  if (!['Optimal', 'Infeasible'].includes(result.Status)) throw new Error('HiGHS did not finish.');
  return { canFlip: result.Status === 'Optimal', seconds };
}
