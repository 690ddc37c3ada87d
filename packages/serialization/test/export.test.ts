import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TreeEnsemble } from '@coppice/core';
import { load, save, toJavaScript, toJson, toOnnx } from '@coppice/serialization';
import { env, InferenceSession, Tensor } from 'onnxruntime-web';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import {
  Box,
  boxCodec,
  chainModel,
  makeEnsemble,
  makeHeader,
  mixedModel,
  mixedRows,
  ODD_NAMES,
  refusal,
  stump,
} from './models.js';
import { fixture, largestError, PEER_FILES, tableBeside } from './peers.js';

const classifier = (classes, rest) => ({ task: 'classification', classes, ...rest });
const HEADERS = {
  regression: {},
  counts: { link: 'exp' },
  softplus: { link: 'softplus' },
  'linear leaves': { isLinear: true },
  'linear leaves for several targets': { isLinear: true, outputCount: 4 },
  'several targets': { outputCount: 3 },
  multilabel: { task: 'multilabel', outputCount: 3, link: 'logistic' },
  'two classes': classifier([false, true], { link: 'logistic' }),
  'two classes without a link': classifier([0.5, 1.5]),
  'numbered classes': classifier([-5, 70, 9e12], { outputCount: 3, link: 'softmax' }),
  'named classes': classifier(ODD_NAMES.slice(0, 4), { outputCount: 4, link: 'softmax' }),
};
const CASES = [
  ...Object.entries(HEADERS).map(([name, header], seed) => [
    name,
    () => ({ model: mixedModel(seed, header), rows: mixedRows(seed, 500) }),
  ]),
  ...PEER_FILES.filter((file) => !file.endsWith('.ubj')).map((file) => [
    file,
    () => ({ model: load(fixture(file)), rows: tableBeside(file, 'input.csv').rows }),
  ]),
  ['no trees', () => ({ model: makeEnsemble(['x'], []), rows: [[1], [null]] })],
];
const hasLabels = (model) => model.classes !== undefined || model.task === 'multilabel';

describe('ONNX', () => {
  env.wasm.numThreads = 1;

  async function run(model, rows) {
    const session = await InferenceSession.create(toOnnx(model));
    const { values, rowCount, columnCount } = model.encode(rows);
    const features = new Tensor('float64', values, [rowCount, columnCount]);
    const outputs = await session.run({ features });
    await session.release();
    return outputs;
  }

  test.each(CASES)('%s predicts the same in ONNX Runtime', async (_, make) => {
    const { model, rows } = make();
    const { raw, prediction, probabilities } = await run(model, rows);
    expect(raw.dims).toEqual([rows.length, model.outputCount]);
    expect(largestError(raw.data, model.predictRaw(rows))).toBeLessThan(1e-12);
    const linked = hasLabels(model) ? probabilities : prediction;
    expect(largestError(linked.data, model.predictOutputs(rows))).toBeLessThan(1e-12);
    if (!hasLabels(model)) return;
    const convert = { int64: Number, bool: Boolean }[prediction.type] ?? ((label) => label);
    expect(Array.from(prediction.data, convert)).toEqual(model.predict(rows).flat());
  });

  test('thresholds keep double precision', async () => {
    const model = makeEnsemble(['x'], [stump({ threshold: 1700000001 })]);
    const { raw } = await run(model, [[1700000001], [1700000001 + 2 ** -22]]);
    expect([...raw.data]).toEqual([1.1, 2.1]);
  });

  test('sets of every size are routed alike', async () => {
    const sets = [[0], [1], [0, 1, 2], [1, 30], [31], [31, 32, 63, 64], [5, 4000], [2, 3]];
    const codes = [null, -1, -0.5, 1.5, 4000, 2 ** 32 + 1, Infinity, ...Array(70).keys()];
    const rows = codes.map((code) => [code]);
    for (const flags of [0, 1]) {
      const trees = sets.map((categories, at) => stump({ categories, flags }, [2 ** at, 0]));
      const model = makeEnsemble(['x'], trees);
      expect((await run(model, rows)).raw.data).toEqual(model.predictRaw(rows));
    }
  });
});

describe('JavaScript', () => {
  const open = (model) => {
    const source = Buffer.from(toJavaScript(model).code).toString('base64');
    return import(/* @vite-ignore */ `data:text/javascript;base64,${source}`);
  };
  const oddModel = () => {
    const features = ODD_NAMES.map((name) => ({ name, type: 'category', levels: ODD_NAMES }));
    const trees = ODD_NAMES.map((_, at) => ({
      ...stump({ feature: at, categories: [at] }, [9, 0]),
      output: at,
    }));
    const header = classifier(ODD_NAMES, { outputCount: ODD_NAMES.length, link: 'softmax' });
    return makeEnsemble(features, trees, header);
  };

  test.each(CASES)('%s predicts the same', async (_, make) => {
    const { model, rows } = make();
    const exported = await open(model);
    expect(exported.predictRaw(rows)).toEqual(model.predictRaw(rows));
    expect(exported.predictOne(rows[1])).toEqual(exported.predict(rows)[1]);
    const linked = hasLabels(model) ? exported.predictProba(rows) : exported.predict(rows).flat();
    expect(largestError(linked, model.predictOutputs(rows))).toBeLessThan(1e-14);
    if (hasLabels(model)) expect(exported.predict(rows)).toEqual(model.predict(rows));
  });

  test('names and labels stay data', async () => {
    const rows = ODD_NAMES.map((level) =>
      Object.fromEntries(ODD_NAMES.map((name) => [name, level])),
    );
    expect((await open(oddModel())).predict(rows)).toEqual(ODD_NAMES);
    expect(toJavaScript(oddModel()).code).not.toMatch(/<\/|<!|[^\n -~]/);
  });

  test('a tree of depth 50,000 needs no stack', async () => {
    expect((await open(chainModel(50_000))).predictOne({ x: 49_999.5 })).toBe(50_000.1);
  });

  test('cells are read and refused as the model does', async () => {
    const model = mixedModel(3);
    const exported = await open(model);
    const row = { a: 1n, b: 0, city: 3, code: 2, member: 1, since: '1970-01-04 12:00', smooth: 0 };
    const rows = [row, { a: 1 }];
    expect(exported.predict(rows)).toEqual(model.predict(rows));
    for (const wrong of [{ a: '1' }, { member: 2 }, { since: '1970-02-30' }, { city: {} }]) {
      const name = `"${Object.keys(wrong)[0]}"`;
      expect(() => model.predictOne({ ...row, ...wrong })).toThrow(name);
      expect(() => exported.predictOne({ ...row, ...wrong })).toThrow(name);
    }
    expect(() => exported.predictOne({ a: 1 })).toThrow('no column "b"');
    expect(() => exported.predictOne([1])).toThrow('takes 7 columns');
  });

  test('the declarations accept right use and catch wrong use', (context) => {
    const folder = mkdtempSync(join(tmpdir(), 'coppice-types-'));
    context.onTestFinished(() => rmSync(folder, { recursive: true }));
    const small = makeEnsemble(['age'], [], classifier(['no', 'yes'], { link: 'logistic' }));
    writeFileSync(join(folder, 'odd.d.mts'), toJavaScript(oddModel()).declarations);
    writeFileSync(join(folder, 'small.d.mts'), toJavaScript(small).declarations);
    const use = `
      import { predictOne, predictProba } from './small.mjs';
      import type { Row } from './odd.mjs';
      export const name: keyof Row = '__proto__';
      export const label: 'no' | 'yes' = predictOne({ age: null });
      export const probabilities: Float64Array = predictProba([[1]]);
      // @ts-expect-error
      predictOne({ age: 'old' });`;
    writeFileSync(join(folder, 'use.mts'), use);
    const options = {
      strict: true,
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es5.d.ts'],
      types: [],
    };
    const program = ts.createProgram([join(folder, 'use.mts')], options);
    expect(ts.getPreEmitDiagnostics(program).map((problem) => problem.messageText)).toEqual([]);
  });
});

describe('JSON', () => {
  test.each(CASES)('%s comes back whole', (_, make) => {
    const { model } = make();
    expect(Buffer.from(save(model)).equals(save(load(toJson(model))))).toBe(true);
  });

  test('holds any kind of model in standard JSON', () => {
    const odd = Object.fromEntries(ODD_NAMES.map((name) => [name, [name, -0, Number.NaN]]));
    const model = new Box([odd, Float32Array.of(0.1, -0, Infinity), mixedModel(1), [], {}]);
    expect(JSON.parse(toJson(model))).toMatchObject({ format: 'coppice', version: 1, kind: 'box' });
    expect(save(load(toJson(model), { codecs: [boxCodec] }))).toEqual(save(model));
  });

  test.each([
    ['"version": 1', '"version": 999', /version 999.*newer/],
    ['"flags": {"$Uint8Array":[0]}', '"flags": {"$Uint8Array":[256]}', /cannot hold 256/],
    ['"flags": {"$Uint8Array":[0]}', '"flags": {"$Uint8Array":[null]}', /numbers only/],
  ])('refuses %j changed to %j', (before, after, message) => {
    const text = toJson(makeEnsemble(['x'], [stump({})]));
    expect(refusal(() => load(text.replace(before, after)))).toMatch(message);
  });
});

test.each([toOnnx, toJavaScript])('%o refuses by name what it cannot express', (convert) => {
  const header = makeHeader(['x']);
  const schema = { ...header.schema, baseScore: { name: 'exposure' } };
  const offset = new TreeEnsemble({ ...header, schema }, { start: Float64Array.of(0), trees: [] });
  expect(refusal(() => convert(offset))).toMatch(/UNSUPPORTED.*base score for each row/);
  expect(refusal(() => convert(new Box(1)))).toMatch(/UNSUPPORTED.*"box"/);
  expect(refusal(() => convert(undefined))).toMatch(/needs a fitted model/);
});
