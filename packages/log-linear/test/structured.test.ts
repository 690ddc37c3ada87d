import { dataset } from '@coppice/core';
import { chainCrf, chainCrfCodec, fitLogLinearExamples, maximumEntropy } from '@coppice/log-linear';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import { expectClose, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import {
  branchedTree,
  enumerate,
  expectFalling,
  inner,
  jointStates,
  logSum,
  logZ,
  slopes,
  vectors,
} from './support.js';

describe('maximum entropy', () => {
  const faces = [1, 2, 3, 4, 5, 6];
  const JAYNES = [0.05435, 0.07877, 0.11416, 0.16545, 0.23977, 0.34749];

  test('solves the dice problem of Jaynes', async () => {
    expectClose(await maximumEntropy([{ values: faces, min: 4.5, max: 4.5 }]), JAYNES, 1e-5);
  });

  test('is moved only by the inequalities that bind', async () => {
    expectClose(await maximumEntropy([{ values: faces, min: 4.5, max: 5 }]), JAYNES, 1e-5);
    const priors = [0, 1, 1, 2, 2, 4];
    const free = await maximumEntropy([{ values: faces, min: 2 }], { priors });
    expectClose(
      free,
      priors.map((prior) => prior / 10),
      1e-7,
    );
  });

  test('gives a Gaussian for two moments of many outcomes', async () => {
    const x = times(1001, (at) => (at - 500) / 50);
    const probabilities = await maximumEntropy([
      { values: x, min: 1, max: 1 },
      { values: x.map((value) => value * value), max: 2 },
    ]);
    const density = (value) => Math.exp(-((value - 1) ** 2) / 2) / Math.sqrt(2 * Math.PI);
    expectClose(
      probabilities.map((p) => 50 * p),
      x.map(density),
      1e-4,
    );
  });

  test('meets any feasible ranges, with no less entropy than a distribution that does', async () => {
    const draw = vectors(8);
    const entropy = (p) => -sum(Array.from(p, (x: number) => x * Math.log(x)));
    for (let trial = 0; trial < 30; trial++) {
      const masses = draw(12).map(Math.exp);
      const known = masses.map((mass) => mass / sum(masses));
      const constraints = times(5, (at) => {
        const values = draw(12, 10 ** at);
        const min = inner(values, known);
        return { values, min, max: min + ((trial + at) % 3) * 0.05 * 10 ** at };
      });
      const found = await maximumEntropy([...constraints, constraints[0]]);
      expect(entropy(found)).toBeGreaterThan(entropy(known));
      for (const [at, { values, min, max }] of constraints.entries()) {
        const expected = inner(values, found);
        expect(Math.max(min - expected, expected - max)).toBeLessThan(1e-5 * 10 ** at);
      }
    }
  });

  test('refuses limits that cannot be met', async () => {
    await expect(maximumEntropy([{ values: faces, min: 7 }])).rejects.toThrow('No distribution');
    await expect(maximumEntropy([{ values: faces }])).rejects.toThrow('finite limit');
  });
});

describe('examples with any features', () => {
  const draw = vectors(1);
  const examples = times(6, (at) => ({
    ...branchedTree(draw),
    observed: [1, at % 3, 1, 2, at % 2],
  }));
  const flat = examples.map((example) => ({
    ...enumerate(example),
    observed: jointStates(example.states).map(String).indexOf(String(example.observed)),
  }));
  const objective = (point) =>
    mean(flat.map((one) => logZ(one, point) - inner(one.features[one.observed], point))) +
    0.05 * inner(point, point);
  const EXACT = { penalty: 0.1, tolerance: 1e-14 };

  test.each(['cholesky', 'cg', 'low-rank'])('reach the optimum by %s alone', async (solver) => {
    for (const given of [examples, flat]) {
      const fit = await fitLogLinearExamples(given, { ...EXACT, solver, accelerate: false });
      expectFalling(fit.objectives);
      expectClose(slopes(objective, [...fit.parameters]), [0, 0, 0, 0], 1e-5);
    }
  });

  test('keep to a box', async () => {
    const constraints = times(4, (at) => ({
      factors: times(4, (of) => Number(of === at)),
      min: 0,
    }));
    const { parameters } = await fitLogLinearExamples(examples, { ...EXACT, constraints });
    const gradient = slopes(objective, [...parameters]);
    expect(Math.max(...gradient)).toBeGreaterThan(0.01);
    expectClose(
      parameters.map((x, at) => Math.min(x, gradient[at])),
      [0, 0, 0, 0],
      1e-5,
    );
  });

  test('are refused with an impossible observation', async () => {
    const fit = (observed) =>
      fitLogLinearExamples([{ features: [[0], [1]], priors: [0, 1], observed }]);
    await expect(fit(2)).rejects.toThrow('does not exist');
    await expect(fit(0)).rejects.toThrow('prior of 0');
  });
});

describe('the chain CRF', () => {
  const { uniform, normal } = seeded(3);
  const sequences = times(24, (group) => {
    let y = Math.floor(3 * uniform());
    return times(1 + (group % 4), () => {
      y = (y + Number(uniform() < 0.8)) % 3;
      return { group, y, x: y + normal() };
    });
  });
  const data = dataset(sequences.flat(), { target: 'y', group: 'group' });
  const EXACT = { penalty: 0.05, scaling: 'none', tolerance: 1e-13 };
  const model = chainCrf(EXACT).fitSync(data);
  const { coding, parameters } = model.toData();
  const pathScore = (point, rows, path) =>
    sum(
      path.map(
        (label, at) =>
          point[label] * (rows[at].x - coding.offsets[0]) +
          point[at === 0 ? 3 + label : 6 + 3 * path[at - 1] + label],
      ),
    );
  const pathsOf = (rows) => jointStates(rows.map(() => 3));
  const scoresOf = (point, rows) => pathsOf(rows).map((path) => pathScore(point, rows, path));

  test('reaches the optimum of the enumerated likelihood', () => {
    const lossOf = (point, rows) =>
      logSum(scoresOf(point, rows)) -
      pathScore(
        point,
        rows,
        rows.map(({ y }) => y),
      );
    const objective = (point) =>
      mean(sequences.map((rows) => lossOf(point, rows))) + 0.025 * inner(point, point);
    expectClose(slopes(objective, [...parameters]), new Float64Array(15), 1e-5);
  });

  test('has the marginals and the best paths of enumeration, also once loaded', () => {
    const marginals = sequences.flatMap((rows) => {
      const [paths, scores] = [pathsOf(rows), scoresOf(parameters, rows)];
      const massOf = (at, label) => logSum(scores.filter((_, path) => paths[path][at] === label));
      return rows.flatMap((_, at) =>
        times(3, (label) => Math.exp(massOf(at, label) - logSum(scores))),
      );
    });
    const best = sequences.map((rows) => {
      const scores = scoresOf(parameters, rows);
      return pathsOf(rows)[scores.indexOf(Math.max(...scores))];
    });
    for (const one of [model, load(save(model), { codecs: [chainCrfCodec()] })]) {
      expectClose(one.predictProba(data), marginals);
      expect(one.predict(data)).toEqual(best.flat());
      expect(one.predict(sequences[3])).toEqual(best[3]);
      expect(one.predictOne(sequences[0][0])).toBe(best[0][0]);
    }
  });

  test.each(['cholesky', 'cg', 'low-rank'])('falls at every step of %s', (solver) => {
    const options = { ...EXACT, solver, accelerate: false, relaxation: 1.9, maxIterations: 5 };
    expectFalling(chainCrf(options).fitSync(data).history['train.objective']);
  });

  test('nears the optimum in batches', () => {
    const reached = (one) => one.history['train.objective'].at(-1);
    const batched = chainCrf({ ...EXACT, solver: 'semi-stochastic', passes: 60 }).fitSync(data);
    expect(reached(batched) - reached(model)).toBeLessThan(0.01);
  });

  test('scores a long sequence without underflow', () => {
    const probabilities = model.predictProba({ x: times(20000, (at) => 30 * (at % 3)) });
    expect(sum(probabilities)).toBeCloseTo(20000, 6);
  });
});
