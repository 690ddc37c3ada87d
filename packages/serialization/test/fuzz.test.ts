import { CoppiceError, matrix } from '@coppice/core';
import { load, save, toJson } from '@coppice/serialization';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { Box, boxCodec, mixedModel } from './models.js';
import { fixture } from './peers.js';
import { assemble, reseal, sections } from './tamper.js';

// COPPICE_FUZZ_RUNS sets the mutants for each reader, and COPPICE_FUZZ_SEED the first seed.
const RUNS = Number(process.env.COPPICE_FUZZ_RUNS ?? 150);
const FIRST_SEED = Number(process.env.COPPICE_FUZZ_SEED ?? 0);
const MOST_SAVED_BYTES = 200e6;

const NUMBERS = '0 1 2 3 -1 -0 0.5 31 32 255 65536 2147483647 4294967295 1e9 1e999 -1e999'.split(
  ' ',
);
const WORDS = ['NaN', 'nan', 'inf', '', 'null', '"__proto__"', '[', ']', '{}', '\n', '\r', '='];
const VALUES = [
  null,
  true,
  '',
  'x',
  '1',
  '4000000000',
  -1,
  0,
  2,
  0.5,
  2 ** 31,
  [],
  {},
  [[]],
  undefined,
];

const pick = (random, values) => values[random.integer(values.length)];

function mutateBytes(original, random) {
  const bytes = Buffer.from(original);
  const at = random.integer(bytes.length - 4);
  const kind = random.integer(8);
  if (kind === 0) return bytes.subarray(0, at);
  if (kind === 1) bytes.copyWithin(at, random.integer(bytes.length)).fill(0, at, at + 1);
  else if (kind === 2) bytes.writeInt32LE(Number(pick(random, NUMBERS)) | 0, at & ~3);
  else if (kind === 3) bytes.writeInt32BE(Number(pick(random, NUMBERS)) | 0, at);
  else if (kind === 4) bytes[at] = random.integer(256);
  else bytes[at] ^= 1 << random.integer(8);
  return bytes;
}

/** Picks a line before a word in it, so that short lines of counts are hit as often as long ones. */
function mutateText(original, random) {
  const lines = original.toString().split('\n');
  const end = lines.indexOf('end of trees');
  const at =
    random.integer(4) || end < 0
      ? random.integer(end < 0 ? lines.length : end)
      : random.integer(12);
  const kind = random.integer(6);
  if (kind === 0) return lines.toSpliced(at, 1).join('\n');
  if (kind === 1) return lines.toSpliced(at, 0, pick(random, lines)).join('\n');
  const words = lines[at].split(/(-?\d[\d.e+-]*)/);
  words[1 + 2 * random.integer(words.length >> 1)] = pick(random, kind === 2 ? WORDS : NUMBERS);
  return lines.with(at, words.join('')).join('\n');
}

/** Replaces one value of a document, by another kind of value or by another part of it. */
function mutateJson(original, random) {
  const document = JSON.parse(original.toString());
  const places = [];
  const queue = [document];
  for (const parent of queue) {
    const keys = Object.keys(parent);
    for (const key of Array.isArray(parent) && keys.length > 0 ? [pick(random, keys)] : keys) {
      places.push([parent, key]);
      if (typeof parent[key] === 'object' && parent[key] !== null) queue.push(parent[key]);
    }
  }
  const [parent, key] = pick(random, places);
  const [otherParent, otherKey] = pick(random, places);
  parent[key] = structuredClone(random.integer(4) ? pick(random, VALUES) : otherParent[otherKey]);
  return JSON.stringify(document);
}

const inSection = (name, mutate) => (original, random) => {
  const parts = sections(original);
  return assemble({ ...parts, [name]: mutate(parts[name], random) });
};

const classifier = { task: 'classification', classes: ['a', 'b', 'c'], outputCount: 3 };
const ours = [mixedModel(1, { isLinear: true }), mixedModel(2, { ...classifier, link: 'softmax' })];
ours.push(new Box({ part: ours[0] }, { ...ours[0].header, trainingState: [ours[1], -0] }));
const binary = ours.map(save);
const json = ours.map(toJson);
const xgboost = (extension) =>
  ['categorical', 'vector-leaf', 'dart'].map((name) =>
    fixture(`xgboost-${name}/model.${extension}`),
  );
const lightgbm = ['linear-tree', 'multiclass'].map((name) => fixture(`lightgbm-${name}/model.txt`));
const frame = JSON.stringify([[...'abc'], [...Array(70).keys()]]);
lightgbm.push(
  Buffer.from(`${fixture('lightgbm-categorical/model.txt')}\npandas_categorical:${frame}\n`),
);

/** Whatever loads must predict from any row, and save to a file that loads. */
function exercise(model, random) {
  const { features } = model.schema;
  const cells = [Number.NaN, 0, -1, 1, 33, 1e300, -Infinity];
  const values = Float64Array.from({ length: 4 * features.length }, () => pick(random, cells));
  expect(model.score(matrix(values, 4, features.length))).toHaveLength(4 * model.outputCount);
  const row = features.map(() => null);
  expect(model.predictOne(row, model.schema.baseScore && { baseScore: 0 })).toBeDefined();
  const bytes = save(model);
  expect(bytes.length).toBeLessThan(MOST_SAVED_BYTES);
  expect(Buffer.from(bytes).equals(save(load(bytes, { codecs: [boxCodec] })))).toBe(true);
}

/** Whether the mutant loads. A codec's TypeError arrives wrapped, and counts as a crash too. */
function loads(mutant, random) {
  let model;
  try {
    model = load(mutant, { codecs: [boxCodec] });
  } catch (error) {
    if (error instanceof CoppiceError && error.cause === undefined) return false;
    throw error;
  }
  exercise(model, random);
  return true;
}

test.each([
  ['Coppice bytes', binary, mutateBytes],
  ['Coppice bytes, resealed', binary, (...given) => reseal(mutateBytes(...given))],
  ['Coppice arrays, resealed', binary, inSection('arrays', mutateBytes)],
  ['Coppice numbers, resealed', binary, inSection('text', mutateText)],
  ['Coppice structure, resealed', binary, inSection('text', mutateJson)],
  ['Coppice JSON text', json, mutateText],
  ['Coppice JSON structure', json, mutateJson],
  ['XGBoost JSON bytes', xgboost('json'), mutateBytes],
  ['XGBoost JSON numbers', xgboost('json'), mutateText],
  ['XGBoost JSON structure', xgboost('json'), mutateJson],
  ['XGBoost UBJSON', xgboost('ubj'), mutateBytes],
  ['LightGBM bytes', lightgbm, mutateBytes],
  ['LightGBM text', lightgbm, mutateText],
])(
  'mutants of %s load or are refused',
  (name, originals, mutate) => {
    let loaded = 0;
    for (let seed = FIRST_SEED; seed < FIRST_SEED + RUNS; seed++) {
      const random = seeded(seed);
      const mutant = mutate(pick(random, originals), random);
      try {
        loaded += Number(loads(mutant, random));
      } catch (cause) {
        throw new Error(`The mutant of seed ${seed} crashed.`, { cause });
      }
    }
    // Both outcomes must occur, or the mutants do not reach the checks.
    expect(loaded).toBeLessThan(RUNS);
    if (name !== 'Coppice bytes') expect(loaded).toBeGreaterThan(0);
  },
  60_000 + 50 * RUNS,
);
