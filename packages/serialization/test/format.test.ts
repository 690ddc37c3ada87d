import { runInNewContext } from 'node:vm';
import { TreeEnsemble, treeEnsembleCodec } from '@coppice/core';
import { load, save } from '@coppice/serialization';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  Box,
  boxCodec,
  makeEnsemble,
  makeHeader,
  makeTree,
  mixedModel,
  mixedRows,
  ODD_NAMES,
  refusal,
  stump,
} from './models.js';
import { assemble, reseal, sections, withDocument } from './tamper.js';

const codecs = [boxCodec];
const reload = (model) => load(save(model), { codecs });

describe('saving and loading', () => {
  test('keeps predictions, header and bytes', () => {
    const model = mixedModel(1, {
      isLinear: true,
      task: 'classification',
      classes: [5, 'seventy', true],
      outputCount: 3,
      link: 'softmax',
      history: { 'validation.logLoss': Float64Array.of(1, Number.NaN) },
      notes: ['a note'],
      settings: { l2: Infinity, name: 'x', on: true },
    });
    const rows = mixedRows(2, 300);
    const loaded = reload(model);
    expect(loaded.header).toEqual(model.header);
    expect(loaded.predictRaw(rows)).toEqual(model.predictRaw(rows));
    expect(loaded.predict(rows)).toEqual(model.predict(rows));
    expect(save(loaded)).toEqual(save(model));
  });

  test('keeps any saved data', () => {
    const key = fc.oneof(fc.string(), fc.constantFrom('$', '$$', '$number', '7', ...ODD_NAMES));
    const { data } = fc.letrec((tie) => ({
      data: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(null, true, -0, Number.NaN, Infinity, -Infinity, ...ODD_NAMES),
        fc.double(),
        fc.oneof(fc.uint8Array(), fc.int8Array(), fc.uint16Array(), fc.int16Array()),
        fc.oneof(fc.uint32Array(), fc.int32Array(), fc.float32Array(), fc.float64Array()),
        fc.array(tie('data'), { maxLength: 4 }),
        fc.array(fc.tuple(key, tie('data')), { maxLength: 4 }).map(Object.fromEntries),
      ),
    }));
    const property = fc.property(data, (content) => {
      const loaded = reload(new Box(content));
      expect(loaded.content).toEqual(content);
      expect(save(loaded)).toEqual(save(new Box(content)));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test('gives bytes that ignore key order, absent fields, views, realms and the bits of NaN', () => {
    const oddNaN = new Float64Array(Uint32Array.of(0, 0, 1, 0xfff80000).buffer).subarray(1);
    const first = { b: oddNaN, a: { y: 1, x: 2 }, c: undefined };
    const second = runInNewContext('({ a: { x: 2, y: 1 }, b: Float64Array.of(NaN) })');
    expect(save(new Box(first))).toEqual(save(new Box(second)));
  });

  test('lays the file out as documented', () => {
    const bytes = save(new Box([Uint8Array.of(7), Uint16Array.of(0x0102)]));
    const { text, arrays } = sections(bytes);
    expect(JSON.parse(text).body).toEqual([
      { $Uint8Array: { length: 1, offset: 0 } },
      { $Uint16Array: { length: 1, offset: 8 } },
    ]);
    expect(arrays.toString('hex')).toBe('07000000000000000201000000000000');
    expect(assemble({ text, arrays })).toEqual(Buffer.from(bytes));
  });

  test('writes a schema once for nested models that share it, in a checkpoint too', () => {
    const part = () => makeEnsemble(['shared'], [stump({})]);
    const other = makeEnsemble(['other'], [stump({})]);
    const header = makeHeader(['shared'], { trainingState: { best: part(), seed: -0 } });
    const model = new Box([part(), new Box([part()], makeHeader(['shared'])), other], header);
    expect(sections(save(model)).text.match(/"shared"/g)).toHaveLength(1);
    const loaded = reload(model);
    expect(loaded.content[1].content[0].schema).toBe(loaded.schema);
    expect(loaded.content[2].predictOne({ other: 1 })).toBe(2.1);
    expect(loaded.header.trainingState.best.predictOne({ shared: 0 })).toBe(1.1);
    expect(loaded.header.trainingState.seed).toBe(-0);
    expect(save(loaded)).toEqual(save(model));
  });

  test('keeps odd column names, and refuses a repeated one by name', () => {
    const trees = ODD_NAMES.map((_, feature) => stump({ feature }, [0, 2 ** feature]));
    const loaded = reload(makeEnsemble(ODD_NAMES, trees));
    expect(loaded.schema.features.map((column) => column.name)).toEqual(ODD_NAMES);
    const row = Object.fromEntries(ODD_NAMES.map((name) => [name, Number(name === '__proto__')]));
    expect(loaded.predict([row])).toEqual([8.1]);
    expect(refusal(() => save(makeEnsemble(['x', 'x'], [])))).toMatch(/repeats .*"x"/);
  });

  test('keeps infinite thresholds and their order', () => {
    const cuts = [-Infinity, -1e308, 2, 1e308, Infinity];
    const trees = cuts.map((threshold) => stump({ threshold }, [0, 1]));
    const loaded = reload(makeEnsemble(['x'], trees));
    expect(loaded.predict({ x: [...cuts, Number.NaN] }).map(Math.floor)).toEqual([
      0, 1, 2, 3, 4, 5,
    ]);
  });

  test('takes any buffer, and keeps no part of it', () => {
    const bytes = save(mixedModel(1));
    const unaligned = Buffer.concat([Buffer.alloc(3), bytes]).subarray(3);
    const shared = new SharedArrayBuffer(bytes.length);
    new Uint8Array(shared).set(bytes);
    const models = [unaligned, bytes.slice().buffer, shared].map((source) => load(source));
    unaligned.fill(0);
    new Uint8Array(shared).fill(0);
    for (const model of models) expect(save(model)).toEqual(bytes);
  });

  test.each([
    [{ at: new Map() }, /model.body.at is a Map/],
    [[1, undefined], /model.body\[1\] is of type undefined/],
    [{ run() {} }, /of type function/],
    [new BigInt64Array(1), /a BigInt64Array/],
  ])('refuses to save what it would lose: %#', (content, message) => {
    expect(refusal(() => save(new Box(content)))).toMatch(message);
  });

  test('refuses a header that would not load', () => {
    const withSettings = (settings) => makeEnsemble(['x'], [], { settings });
    expect(refusal(() => save(withSettings({ depth: null })))).toMatch(/header.settings.depth/);
    expect(reload(withSettings({ depth: undefined })).settings).toEqual({});
  });

  test('refuses cycles and wrong arguments', () => {
    const cycle = [];
    cycle.push(cycle);
    expect(refusal(() => save(new Box(cycle)))).toMatch(/100 levels of nesting/);
    expect(refusal(() => save(Promise.resolve()))).toMatch(/await it/);
    expect(refusal(() => load({}))).toMatch(/INVALID_OPTION: load needs bytes/);
    expect(refusal(() => load('', { codec: [] }))).toMatch(/no option "codec"/);
    expect(refusal(() => load('', { codecs: [treeEnsembleCodec] }))).toMatch(/array of codecs/);
  });
});

describe('codecs', () => {
  test('an unknown kind names its package', () => {
    expect(refusal(() => load(save(new Box(1))))).toMatch(/UNSUPPORTED.*"box".*"coppice-box"/);
  });

  test("the caller's codec replaces the built-in one", () => {
    const compile = () => ({ score: () => Float64Array.of(42) });
    const loaded = load(save(makeEnsemble(['x'], [])), { codecs: [treeEnsembleCodec(compile)] });
    expect(loaded.predict([[0]])).toEqual([42]);
  });

  test('a faulty codec gives our error', () => {
    const open = (decode) => load(save(new Box(null)), { codecs: [{ kind: 'box', decode }] });
    expect(refusal(() => open((_, body) => body.value.x))).toMatch(/INVALID_MODEL.*TypeError/);
    expect(refusal(() => open(() => undefined))).toMatch(/returned undefined/);
  });
});

describe('damaged files', () => {
  const bytes = save(makeEnsemble(['x'], [stump({})]));

  test('every cut and every changed byte is noticed', () => {
    for (let at = 0; at < bytes.length; at++) {
      expect(refusal(() => load(bytes.subarray(0, at)))).toMatch(/^INVALID_MODEL/);
      expect(refusal(() => load(bytes.with(at, bytes[at] ^ 4)))).not.toBe('not refused');
    }
    expect(refusal(() => load(bytes.subarray(0, bytes.length / 2)))).toMatch(/cut short/);
  });

  test('a newer version is called newer', () => {
    const newer = Buffer.from(bytes);
    newer.writeUInt32LE(999, 8);
    expect(refusal(() => load(reseal(newer)))).toMatch(/UNSUPPORTED.*version 999.*newer/);
  });

  test('a child that points at its parent is refused', () => {
    const splits = [
      { left: 1, right: ~0 },
      { left: 0, right: ~1 },
    ];
    const forest = { start: Float64Array.of(0), trees: [makeTree(splits, [1, 2, 3])] };
    const looped = save(new TreeEnsemble(makeHeader(['x']), forest));
    expect(refusal(() => load(looped))).toMatch(/tree 0 has an impossible child 0 at split 1/);
  });

  test.each([
    [{ $Float64Array: { length: 2 ** 30, offset: 0 } }, /more bytes than the file has/],
    [Array(99).fill({ $Float64Array: { length: 4, offset: 0 } }), /more bytes than the file has/],
    [{ $Function: 'process.exit()' }, /unknown tag/],
    [{ $number: '1', other: 1 }, /beside a tag/],
    [undefined, /has no body/],
    [{ $number: '1' }, /must be one of NaN/],
  ])('a sealed file with bad content is refused: %#', (body, message) => {
    const file = withDocument(bytes, (document) => Object.assign(document, { body }));
    expect(refusal(() => load(file))).toMatch(message);
  });

  test('files past a limit are refused', () => {
    const open = (text) => refusal(() => load(assemble({ text })));
    expect(open('['.repeat(100_000))).toMatch(/limit of 100 levels of nesting/);
    expect(open('[]'.repeat(8_000_001))).toMatch(/limit of 8000000 objects and lists/);
    const wide = withDocument(bytes, ({ header }) => Object.assign(header, { outputCount: 2e9 }));
    expect(refusal(() => load(wide))).toMatch(/limit of 2000000 outputs/);
    expect(refusal(() => load(new ArrayBuffer(2 ** 31)))).toMatch(/limit of 2147483647 bytes/);
  });
});
