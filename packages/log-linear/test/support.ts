import { expect } from 'vitest';
import { sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

export const inner = (first, second) => sum(Array.from(first, (x: number, at) => x * second[at]));
export const logSum = (scores) => Math.log(sum(scores.map(Math.exp)));

export function quadraticForm(matrix, vector) {
  return sum(vector.flatMap((x, i) => vector.map((y, j) => x * y * matrix[i * vector.length + j])));
}

export function vectors(seed) {
  const { normal } = seeded(seed);
  return (size, spread = 1) => times(size, () => spread * normal());
}

/** Every joint state of variables with these numbers of states, the last changing fastest. */
export function jointStates(states) {
  const extend = (all, count) => all.flatMap((head) => times(count, (state) => [...head, state]));
  return states.reduce(extend, [[]]);
}

/** A junction tree written out as a list of outcomes. */
export function enumerate({ states, cliques }) {
  const outcomes = jointStates(states).map((joint) => {
    const features = cliques[0].features[0].map(() => 0);
    let prior = 1;
    for (const clique of cliques) {
      const at = clique.variables.reduce((index, of) => index * states[of] + joint[of], 0);
      for (const [column, value] of clique.features[at].entries()) features[column] += value;
      prior *= clique.priors?.[at] ?? 1;
    }
    return { features, prior };
  });
  return {
    features: outcomes.map((one) => one.features),
    priors: outcomes.map((one) => one.prior),
  };
}

export function logZ({ features, priors }, point) {
  return logSum(features.map((vector, at) => inner(vector, point) + Math.log(priors?.[at] ?? 1)));
}

export function slopes(objective, point) {
  const moved = (at, step) => objective(point.map((x, other) => x + (other === at ? step : 0)));
  return point.map((_, at) => (moved(at, 1e-5) - moved(at, -1e-5)) / 2e-5);
}

export function expectFalling(objectives) {
  for (let step = 1; step < objectives.length; step++) {
    expect(objectives[step]).toBeLessThanOrEqual(objectives[step - 1] + 1e-12);
  }
  expect(objectives.at(-1)).toBeLessThan(objectives[0]);
}

/** Two branches of unequal cliques, with an impossible configuration. */
export function branchedTree(draw, size = 4) {
  const states = [2, 3, 2, 3, 2];
  const clique = (variables, parent?) => {
    const count = jointStates(variables.map((variable) => states[variable])).length;
    const priors = draw(count).map((x, at) => (at === 1 ? 0 : Math.exp(x)));
    return { variables, parent, priors, features: times(count, () => draw(size)) };
  };
  return { states, cliques: [clique([0, 1], 2), clique([3, 4, 2], 2), clique([2, 1, 3])] };
}
