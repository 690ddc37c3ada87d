import { DataReader, dataset, matrix } from '@coppice/core';
import { gaussianKernel, kernelModelCodec, kernelRidge } from '@coppice/kernel-boost';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  askScikitLearn,
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  times,
} from '../../../test/support/learners.js';
import {
  apply,
  asData,
  asMatrix,
  gaussian,
  gram,
  inner,
  plusDiagonal,
  problem,
  solve,
} from './support.js';

const KERNELS = ['gaussian', 'laplace', 'linear', 'gmm', 'pgmm'];
const PLAIN = { scaling: 'none', centerTarget: false };
const train = problem(60);
const probes = problem(10, 2).rows;
const predictions = (options, data = asData(train), fitOptions = {}) =>
  kernelRidge(options).fitSync(data, fitOptions).predictRaw(asMatrix(probes));
const named = (kernel) => ({ kernel, kernelPower: kernel === 'pgmm' ? 1.7 : undefined });

describeConformance('kernel-ridge', kernelRidge({ kernel: 'gmm' }), {
  codecs: [kernelModelCodec()],
  largeRowCount: 300,
});
describeConformance('kernel-ridge on landmarks', kernelRidge({ ridge: 0.1, landmarks: 100 }), {
  codecs: [kernelModelCodec()],
});

describe('against oracles', () => {
  test('with the linear kernel it is primal ridge regression', () => {
    const columns = times(3, (at) => train.rows.map((row) => row[at]));
    const slopes = solve(plusDiagonal(gram(inner, columns), 2), apply(columns, train.target));
    expectClose(predictions({ ...PLAIN, kernel: 'linear', ridge: 2 }), apply(probes, slopes));
  });

  test('it matches scikit-learn, with weights and two targets', (context) => {
    const weight = times(60, (row) => 1 + (row % 3));
    const target = { first: train.target, second: train.rows.map(([a, b]) => a * b) };
    const script = `
from sklearn.kernel_ridge import KernelRidge
import numpy as np
y = np.array(list(job["target"].values())).T
result = [KernelRidge(alpha=0.3, kernel=kernel, gamma=gamma).fit(job["rows"], y, np.array(job["weight"]))
  .predict(job["probes"]).ravel().tolist() for kernel, gamma in [("rbf", 0.25), ("laplacian", 0.5)]]`;
    const expected = askScikitLearn(context, script, { rows: train.rows, target, weight, probes });
    ['gaussian', 'laplace'].forEach((kernel, at) => {
      const options = { ...PLAIN, kernel, range: 2, ridge: 0.3 };
      expectClose(predictions(options, asData(train, { target, weight })), expected[at]);
    });
  });

  test('pGMM works on [0, 1], and keeps the sign of values below the training range', () => {
    const ends = (pick) => times(3, (at) => pick(...train.rows.map((row) => row[at])));
    const [lows, highs] = [ends(Math.min), ends(Math.max)];
    const split = (row) =>
      row
        .map((value, at) => (value - lows[at]) / (highs[at] - lows[at]))
        .flatMap((value) => [Math.max(value, 0), Math.max(-value, 0)]);
    const kernel = (first, second) => {
      const over = (pick) => sum(first.map((value, at) => pick(value, second[at]) ** 1.7));
      return over(Math.min) / over(Math.max);
    };
    const rows = train.rows.map(split);
    const weights = solve(plusDiagonal(gram(kernel, rows), 0.1), train.target);
    const outside = [...probes, lows.map((low) => low - 1)];
    const model = kernelRidge({ kernelPower: 1.7, ridge: 0.1, centerTarget: false }).fitSync(
      asData(train),
    );
    expectClose(
      model.predict(asMatrix(outside)),
      apply(gram(kernel, outside.map(split), rows), weights),
    );
  });

  test('Nyström solves its normal equations, over several blocks of rows', () => {
    const { rows, target } = problem(4000);
    const options = { ...PLAIN, range: 2, ridge: 3, landmarks: 8 };
    const model = kernelRidge(options).fitSync(asData({ rows, target }));
    const landmarks = times(8, (at) => [...model.toData().points.slice(3 * at, 3 * at + 3)]);
    const kernel = gaussian(2);
    const across = gram(kernel, landmarks, rows);
    const system = gram(inner, across).map((row, first) =>
      row.map((value, second) => value + 3 * kernel(landmarks[first], landmarks[second])),
    );
    const weights = solve(system, apply(across, target));
    expectClose(
      model.predict(asMatrix(probes)),
      apply(gram(kernel, probes, landmarks), weights),
      1e-7,
    );
  });
});

describe.each(KERNELS)('the kernel %s', (kernel) => {
  const options = { ...named(kernel), ridge: 0.5 };

  test('gives the exact fit when every row is a landmark', () => {
    expectClose(predictions({ ...options, solver: 'nystrom' }), predictions(options), 1e-6);
  });

  test('gives the same bits in WebAssembly, for single rows, and after loading', () => {
    const data = asData(problem(300));
    for (const learner of [kernelRidge(options), kernelRidge({ ...options, landmarks: 40 })]) {
      const [native, wasm] = ['native', 'wasm'].map((backend) =>
        learner.fitSync(data, { backend }),
      );
      expectSameBytes(native, wasm);
      const loaded = load(save(native), { codecs: [kernelModelCodec()] });
      const batch = native.predict(asMatrix(probes));
      expect(wasm.predict(asMatrix(probes))).toEqual(batch);
      expect(probes.map((row) => loaded.predictOne(row))).toEqual(batch);
    }
  });

  test.each(['exact', 'nystrom'])('fits duplicates and constants with no ridge (%s)', (solver) => {
    const learner = kernelRidge({ ...options, solver, ridge: 0 });
    const x = times(90, (row) => row % 3);
    const target = x.map((value, row) => 10 * value + (row % 2));
    const model = learner.fitSync(dataset({ x, copy: x, flat: x.map(() => 7) }, { target }));
    const fitted = model.predict({ x: [0, 1, 2], copy: [0, 1, 2], flat: [7, 7, 7] });
    expectClose(fitted, [0.5, 10.5, 20.5], 1e-3);
    const flat = learner.fitSync(dataset({ x: [4, 4, 4] }, { target: [1, 2, 6] }));
    expectClose(flat.predict({ x: [4, 5, 6, 7] }), [3, 3, 3, 3], 1e-4);
  });
});

describe('a kernel of the user', () => {
  const own = { name: 'bell', settings: { width: 2 }, similarity: gaussian(2) };
  const model = kernelRidge({ kernel: own, ridge: 1 }).fitSync(asData(train));

  test('fits as the built-in one does', () => {
    expectClose(
      model.predict(asMatrix(probes)),
      predictions({ kernel: gaussianKernel(2), ridge: 1 }),
    );
  });

  test('must be handed to the codec, with the same settings', () => {
    const loadWith = (kernel) => load(save(model), { codecs: [kernelModelCodec([kernel])] });
    expect(loadWith(own).predict(asMatrix(probes))).toEqual(model.predict(asMatrix(probes)));
    expectRefusal(() => loadWith({ ...own, settings: { width: 3 } }), 'UNSUPPORTED', '"bell"');
  });

  test('is refused if it is no kernel', () => {
    const fit = (similarity) => () =>
      predictions({ kernel: { name: 'odd', similarity }, ridge: 0.1 });
    expectRefusal(
      fit((a, b) => Math.abs(a[0] - b[0])),
      'INVALID_OPTION',
      'positive semi-definite',
    );
    expectRefusal(
      fit(() => Number.NaN),
      'DIVERGED',
      '"odd" gave NaN',
    );
  });
});

test('the search finds a small ridge for clean data and a large one for noise', () => {
  const { rows, target } = problem(150);
  const fit = (values) => kernelRidge().fitSync(asData({ rows, target: values }));
  const clean = fit(rows.map(([a, b]) => 1e6 * Math.sin(a) * b));
  expect(clean.settings).toMatchObject({ kernel: 'gaussian' });
  expect(clean.settings.ridge).toBeLessThan(0.01);
  const noise = fit(target.toReversed());
  expect(noise.settings.ridge).toBeGreaterThan(1);
  expect(Math.abs(mean(noise.predict(asMatrix(probes))) - mean(target))).toBeLessThan(0.3);
});

describe('memory', () => {
  test('an exact fit of a million rows is refused with what would fit', () => {
    const x = Float64Array.from({ length: 1e6 }, (_, row) => row);
    const fit = () =>
      kernelRidge({ solver: 'exact' }).fitSync(dataset(matrix(x, 1e6, 1), { target: x }));
    expectRefusal(fit, 'OUT_OF_MEMORY', 'Set "solver" to "nystrom" and "landmarks" to');
  });

  test('the advised number of landmarks does fit', () => {
    const fit = (options) =>
      kernelRidge({ ridge: 1, maxMegabytes: 0.5, ...options }).fitSync(asData(problem(400)));
    let advised = 0;
    try {
      fit({});
    } catch ({ message }) {
      advised = Number(/"landmarks" to (\d+)/.exec(message)[1]);
    }
    expect(fit({ landmarks: advised }).supportCount).toBe(advised);
    expectRefusal(() => fit({ landmarks: 2 * advised }), 'OUT_OF_MEMORY', '"maxMegabytes" is 0.5');
  });
});

test('options that contradict each other are refused', () => {
  for (const options of [
    { kernel: 'gmm', range: 1 },
    { range: 1, neighbors: 5 },
    { kernel: 'gaussian', kernelPower: 2 },
    { solver: 'exact', landmarks: 10 },
  ]) {
    expectRefusal(() => kernelRidge(options), 'INVALID_OPTION', `"${Object.keys(options)[1]}"`);
  }
});

test('a model with impossible numbers is refused', () => {
  const model = kernelRidge({ ridge: 1 }).fitSync(asData(train));
  for (const change of [
    { supportCount: 59 },
    { weights: new Float64Array(60).fill(Number.NaN) },
    { kernel: { formula: { name: 'gaussian', parameter: 0 } } },
  ]) {
    const body = new DataReader({ ...model.toData(), ...change });
    expectRefusal(() => kernelModelCodec().decode(model.header, body), 'INVALID_MODEL', 'damaged');
  }
});
