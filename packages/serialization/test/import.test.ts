import { gzipSync } from 'node:zlib';
import { treeEnsembleCodec } from '@coppice/core';
import { load, save } from '@coppice/serialization';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { thresholdBelowFloat } from '../src/import/floats.js';
import { refusal } from './models.js';
import { fixture, largestError, matrixOf, PEER_FILES, PEERS, tableBeside } from './peers.js';

const savedTrees = (file) =>
  JSON.parse(fixture(file.replace('.ubj', '.json'))).learner.gradient_booster.model.trees;

describe('models that XGBoost and LightGBM wrote', () => {
  test('are all here', () => expect(PEERS).toHaveLength(15));

  test.each(PEER_FILES)('%s predicts as its library did', (file) => {
    const model = load(fixture(file));
    const { names, rows } = tableBeside(file, 'input.csv');
    const input = matrixOf(rows);
    const expected = tableBeside(file, 'expected.csv').rows;
    const raw = expected.flatMap((row) => row.slice(0, model.outputCount));
    const linked = expected.flatMap((row) => row.slice(model.outputCount));
    const isXgboost = file.startsWith('xgboost');
    const tolerance = isXgboost ? 1e-5 : 1e-12;
    const isBinary = model.classes?.length === 2;
    const outputs = model.predictOutputs(input).filter((_, index) => !isBinary || index % 2);
    expect(largestError(model.predictRaw(input), raw)).toBeLessThan(tolerance);
    expect(largestError(outputs, linked)).toBeLessThan(tolerance);

    const leafIds = (tree) => tree.left_children.flatMap((child, id) => (child < 0 ? [id] : []));
    const ids = isXgboost && savedTrees(file).map(leafIds);
    const leaves = Array.from(model.predictLeaves(input), (leaf, index) =>
      ids ? ids[index % ids.length][leaf] : leaf,
    );
    expect(leaves).toEqual(tableBeside(file, 'leaves.csv').rows.flat());

    const objects = rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
    expect(model.schema.positional).toBe(true);
    expect(load(save(model)).predictRaw(objects)).toEqual(model.predictRaw(input));
  });

  test.each(['lightgbm-binary/model.txt', 'xgboost-binary/model.ubj'])(
    "%s goes through the caller's codec",
    (file) => {
      const codec = treeEnsembleCodec(() => ({ score: () => Float64Array.of(42) }));
      const model = load(fixture(file), { codecs: [codec] });
      expect(model.predictRaw([[0, 0, 0, 0, 0, 0]])).toEqual(Float64Array.of(42));
    },
  );

  test.each(['lightgbm-linear-tree/model.txt', 'xgboost-binary/model.json'])(
    '%s loads as a string, with CRLF, a byte order mark or UTF-16',
    (file) => {
      const text = fixture(file).toString();
      const windows = `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`;
      const utf16 = () => Buffer.from(windows, 'utf16le');
      const expected = Buffer.from(save(load(fixture(file))));
      for (const source of [text, `\n${text}`, Buffer.from(windows), utf16(), utf16().swap16()]) {
        expect(expected.equals(save(load(source)))).toBe(true);
      }
    },
  );

  test.each(PEER_FILES)('%s is refused when cut in half', (file) => {
    const bytes = fixture(file);
    expect(refusal(() => load(bytes.subarray(0, bytes.length / 2)))).toMatch(/cut short/);
  });
});

test.each([
  ['', /It is empty/],
  ['models/model.coppice', /use loadFile/],
  [gzipSync('tree\n'), /gunzip/],
  ['binf\0\0\0?', /old binary format/],
  [Uint8Array.of(0x80, 4), /pickle/],
  ['{"tree_info": []}', /not a model file.*LightGBM's text/],
  ['a,b\n1,2\n', /not a model file/],
])('what is no model is called so: %#', (source, message) => {
  expect(refusal(() => load(source))).toMatch(message);
});

describe('XGBoost', () => {
  const edited = (name, edit) => {
    const document = JSON.parse(fixture(`xgboost-${name}/model.json`));
    edit(document.learner, document.learner.gradient_booster.model);
    return JSON.stringify(document);
  };

  test('a threshold is the last double that rounds below the limit', () => {
    const nextDouble = (value) => {
      const bits = new BigInt64Array(Float64Array.of(value).buffer);
      bits[0] += value > 0 ? 1n : -1n;
      return new Float64Array(bits.buffer)[0];
    };
    const edges = [0, -0, 1, -1, 2 ** -149, -(2 ** -149), Infinity, -3.4028234663852886e38];
    const limits = fc.float({ noNaN: true }).filter((limit) => limit > -Infinity);
    const property = fc.property(limits, (limit) => {
      const threshold = thresholdBelowFloat(limit);
      return Math.fround(threshold) < limit && Math.fround(nextDouble(threshold)) >= limit;
    });
    fc.assert(property, { seed: 1, numRuns: 3000, examples: edges.map((edge) => [edge]) });
  });

  test('infinite limits send every value one way, and the words stay text in names', () => {
    const withLimit = (word) =>
      edited('regression', (learner, model) => {
        learner.feature_names = ['NaN', 'Infinity', '"NaN', '__proto__', '価格', 'a b'];
        Object.assign(model.trees[0], { split_indices: model.trees[0].split_indices.with(0, 0) });
        model.trees[0].split_conditions[0] = 'LIMIT';
      }).replace('"LIMIT"', word);
    const firstLeaf = (word, x) => load(withLimit(word)).predictLeaves([[x, 0, 0, 0, 0, 0]])[0];
    expect(firstLeaf('-Infinity', -Infinity)).toBe(firstLeaf('-1e30', -1e29));
    expect(firstLeaf('Infinity', 1e31)).toBe(firstLeaf('1e32', 1e31));
    expect(firstLeaf('Infinity', 1e31)).not.toBe(firstLeaf('1e30', 1e31));
    const names = load(withLimit('0')).schema.features.map((column) => column.name);
    expect(names.slice(0, 4)).toEqual(['NaN', 'Infinity', '"NaN', '__proto__']);
    expect(refusal(() => load(withLimit('NaN')))).toMatch(/no threshold for node 0/);
  });

  test('stored category names replace codes', () => {
    const text = edited('categorical', (_, model) => {
      const none = { offsets: [], values: [] };
      const words = { offsets: [0, 1, 3, 4], values: [...new Int8Array(Buffer.from('zéa'))] };
      const numbers = { type: 15, values: Array.from({ length: 70 }, (_, code) => 100 - code) };
      model.cats.enc = [...Array(6).fill(none), words, numbers];
    });
    const coded = Array.from({ length: 70 }, (_, code) => [0, 0, 0, 0, 1, 1, code % 3, code]);
    const named = coded.map((row) => [...row.slice(0, 6), 'zéa'[row[6]], 100 - row[7]]);
    const original = load(fixture('xgboost-categorical/model.json'));
    expect(load(text).predict(named)).toEqual(original.predict(coded));
  });

  test('vector leaves are also read from base_weights, where version 2 keeps them', () => {
    const file = 'xgboost-vector-leaf/model.json';
    const text = edited('vector-leaf', (_, model) => {
      for (const tree of model.trees) {
        const rowOf = (row) => tree.leaf_weights.slice(3 * row, 3 * row + 3);
        const isLeaf = (node) => tree.left_children[node] < 0;
        const right = tree.right_children;
        tree.base_weights = right.flatMap((row, node) => (isLeaf(node) ? rowOf(row) : [9, 9, 9]));
        tree.right_children = right.map((child, node) => (isLeaf(node) ? -1 : child));
        for (const name of ['leaf_weights', 'sum_hessian', 'loss_changes']) delete tree[name];
      }
    });
    const { rows } = tableBeside(file, 'input.csv');
    expect(load(text).predictRaw(rows)).toEqual(load(fixture(file)).predictRaw(rows));
  });

  test.each([
    [(learner) => learner.objective, { name: 'reg:novel' }, /UNSUPPORTED.*"reg:novel"/],
    [(learner) => learner.learner_model_param, { num_feature: '2000000001' }, /limit.*features/],
    [(learner) => learner.learner_model_param, { num_class: '2000000001' }, /limit.*outputs/],
    [(learner) => learner.learner_model_param, { base_score: '[]' }, /base_score cannot be/],
    [(learner) => learner, { feature_names: [...'abcdefga'] }, /repeats the entry "a"/],
    [(_, model) => model.trees[0].left_children, { 1: 0 }, /impossible child 0/],
    [(_, model) => model.trees[0].categories, { 0: 2 ** 31 }, /limit.*category sets/],
  ])('a file that cannot be followed is refused: %#', (pick, change, message) => {
    const text = edited('categorical', (...parts) => Object.assign(pick(...parts), change));
    expect(refusal(() => load(text))).toMatch(message);
  });

  test('several quantiles are refused from the releases that may sort them', () => {
    const text = edited('vector-leaf', (learner) => {
      learner.objective.name = 'reg:quantileerror';
    });
    expect(refusal(() => load(text))).toMatch(/UNSUPPORTED.*one quantile/);
    expect(load(text.replace('"version":[3,4,1]', '"version":[2,1,0]')).outputCount).toBe(3);
  });

  test('UBJSON cannot ask for more than it holds', () => {
    const open = (text) => refusal(() => load(Buffer.from(`{i\x01a${text}`, 'latin1')));
    expect(open('[$Z#l\x7f\xff\xff\xff')).toMatch(/cut short/);
    expect(open('[$d#i\xff')).toMatch(/impossible length/);
    expect(open('['.repeat(100_000))).toMatch(/100 levels of nesting/);
  });
});

describe('LightGBM', () => {
  const textOf = (name) => fixture(`lightgbm-${name}/model.txt`).toString();
  const { rows } = tableBeside('lightgbm-binary/model.txt', 'input.csv');
  const sigmoid = (score) => 1 / (1 + Math.exp(-score));
  const withObjective = (name, line) => load(textOf(name).replace(/^objective=.*/m, line));
  const raw = load(textOf('binary')).predictRaw(rows);

  test.each([
    ['objective=binary sigmoid:0.7', (x) => [1 - sigmoid(0.7 * x), sigmoid(0.7 * x)]],
    ['objective=binary sigmoid:1\naverage_output', (x) => [1 - sigmoid(x / 20), sigmoid(x / 20)]],
    ['objective=cross_entropy', sigmoid],
    ['objective=cross_entropy_lambda', (x) => Math.log1p(Math.exp(x))],
    ['objective=tweedie', Math.exp],
    ['objective=quantile', (x) => x],
    ['', (x) => x],
  ])('follows %j', (line, transform) => {
    const outputs = withObjective('binary', line).predictOutputs(rows);
    expect(largestError(outputs, [...raw].flatMap(transform))).toBeLessThan(1e-12);
  });

  test('one-versus-all gives a sigmoid for each class, and a forest has no rounds', () => {
    const line = 'objective=multiclassova num_class:3 sigmoid:1\naverage_output';
    const model = withObjective('multiclass', line);
    const sums = load(textOf('multiclass')).predictRaw(rows);
    const expected = sums.map((sum) => sigmoid(sum / 6));
    expect(largestError(model.predictProba(rows), expected)).toBeLessThan(1e-12);
    expect(model.rounds).toBeUndefined();
  });

  test('keeps names, and reads a tree of one leaf', () => {
    const head = 'tree\nversion=v3\nnum_tree_per_iteration=1\nmax_feature_idx=1\n';
    const tree = 'Tree=0\nnum_leaves=1\nsplit_feature=\nleaf_value=2.5\nleaf_count=\n';
    const model = load(`${head}feature_names=a=b 価格\n\n${tree}\nend of trees\n`);
    expect(model.predictOne({ 'a=b': 1, 価格: 2 })).toBe(2.5);
  });

  test('pandas categories replace codes', () => {
    const colours = ['red', 'blue', 'green'];
    const shops = Array.from({ length: 70 }, (_, code) => `shop ${code}`);
    const open = (lists) =>
      load(`${textOf('categorical')}\npandas_categorical:${JSON.stringify(lists)}\n`);
    const coded = shops.map((_, code) => [0, 0, 0, 0, 1, 1, code % 4, code]);
    const named = coded.map((row) => [...row.slice(0, 6), colours[row[6]] ?? '?', shops[row[7]]]);
    expect(open([colours, shops]).predict(named)).toEqual(open(null).predict(coded));
    expect(refusal(() => open([colours, colours, shops]))).toMatch(/pandas_categorical does not/);
    expect(refusal(() => open([shops, colours]))).toMatch(/pandas_categorical does not/);
  });

  test.each([
    ['objective=regression', 'objective=regression sqrt', /UNSUPPORTED.*"sqrt"/],
    ['objective=regression', 'objective=novel', /UNSUPPORTED.*"novel"/],
    ['version=v4', 'version=v999', /UNSUPPORTED.*"v999"/],
    ['left_child=2 5', 'left_child=2 0', /impossible child 0/],
    ['leaf_value=4.', 'leaf_value=4,', /trees\[0\].leaf_value cannot hold "4,/],
    ['Tree=3\n', '', /tree_sizes must have 14 entries/],
    ['end of parameters', '', /cut short/],
  ])('refuses %j changed to %j', (before, after, message) => {
    expect(refusal(() => load(textOf('categorical').replace(before, after)))).toMatch(message);
  });
});
