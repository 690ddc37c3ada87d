import {
  CATEGORICAL,
  CoppiceError,
  MISSING_LEFT,
  Model,
  TreeEnsemble,
  ZERO_IS_MISSING,
} from '@coppice/core';
import { seeded } from '../../../test/support/random.js';

/** A tree from splits `{ feature, threshold | categories, flags, left, right }` and leaf values. */
export function makeTree(splits, leafValues, rest = {}) {
  const sets = splits.map(({ categories = [] }) => {
    const words = new Array((Math.max(-1, ...categories) >> 5) + 1).fill(0);
    for (const code of categories) words[code >> 5] |= 1 << (code & 31);
    return words;
  });
  const categoryStarts = new Uint32Array(splits.length + 1);
  sets.forEach((words, split) => {
    categoryStarts[split + 1] = categoryStarts[split] + words.length;
  });
  const flagsOf = (split) => (split.flags ?? 0) | (split.categories ? CATEGORICAL : 0);
  return {
    feature: Uint32Array.from(splits, (split) => split.feature ?? 0),
    threshold: Float64Array.from(splits, (split) => split.threshold ?? 0),
    flags: Uint8Array.from(splits, flagsOf),
    left: Int32Array.from(splits, (split) => split.left),
    right: Int32Array.from(splits, (split) => split.right),
    categoryStarts,
    categoryBits: Uint32Array.from(sets.flat()),
    gain: new Float64Array(splits.length).fill(1),
    leafValues: Float64Array.from(leafValues),
    leafCover: new Float64Array(splits.length + 1).fill(1),
    output: 0,
    round: 0,
    ...rest,
  };
}

export function stump(split, leafValues = [1, 2]) {
  return makeTree([{ ...split, left: ~0, right: ~1 }], leafValues);
}

export function makeHeader(features, rest = {}) {
  const columns = features.map((name) => (name.type ? name : { name, type: 'number' }));
  const schema = { features: columns, targets: [{ name: 'y', type: 'number' }], positional: false };
  return { schema, task: 'regression', outputCount: 1, link: 'identity', ...rest };
}

export function makeEnsemble(features, trees, rest = {}) {
  const header = makeHeader(features, rest);
  const start = Float64Array.from({ length: header.outputCount }, (_, index) => 0.1 * (index + 1));
  return new TreeEnsemble(header, { start, trees, rounds: 1 });
}

/** One tree that is a chain of `depth` splits: x in (k - 1, k] reaches the leaf of value k. */
export function chainModel(depth) {
  const splits = Array.from({ length: depth }, (_, split) => ({
    threshold: split,
    left: ~split,
    right: split + 1 < depth ? split + 1 : ~depth,
  }));
  const values = Array.from({ length: depth + 1 }, (_, leaf) => leaf);
  return makeEnsemble(['x'], [makeTree(splits, values)]);
}

export const ODD_NAMES = [
  'weight, kg',
  'a["b"]',
  '価格',
  '__proto__',
  'constructor',
  '$model',
  '',
  '*/ throw 1; /*',
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the text must stay text
  "`${process.exit(1)}`'\\",
  '</script><!--',
  'line\nbreak\u2028\0\ud800',
];

const NUMBERS = [-Infinity, -1e308, -2, -1e-36, -0, 0, 1e-36, 0.1, 1, 1700000001, 1e308, Infinity];
const CITIES = Array.from({ length: 70 }, (_, index) => `city ${String(index).padStart(2, '0')}`);
const DAY = 86_400_000;
const MIXED_FEATURES = [
  'a',
  'b',
  { name: 'city', type: 'category', levels: CITIES },
  'code',
  { name: 'member', type: 'boolean' },
  { name: 'since', type: 'date' },
  'smooth',
];

function randomSplit(random) {
  const feature = random.integer(6);
  const isZeroMissing = random.integer(4) === 0;
  const flags = (random.integer(2) ? MISSING_LEFT : 0) | (isZeroMissing ? ZERO_IS_MISSING : 0);
  if (feature === 2 || feature === 3) {
    const share = [0, 0.02, 0.5, 0.5][random.integer(4)];
    const categories = [...CITIES.keys()].filter(() => random.uniform() < share);
    return { feature, flags, categories };
  }
  const numeric = random.integer(2) ? NUMBERS[random.integer(NUMBERS.length)] : random.normal();
  return { feature, flags, threshold: { 4: 0.5, 5: random.integer(9) * DAY }[feature] ?? numeric };
}

function randomTree(random, splitCount, { width, output, isLinear }) {
  const splits = [];
  const openSides = [];
  for (let index = 0; index < splitCount; index++) {
    const [parent, side] = openSides.splice(random.integer(openSides.length), 1)[0] ?? [];
    if (parent) parent[side] = index;
    splits.push(randomSplit(random));
    openSides.push([splits[index], 'left'], [splits[index], 'right']);
  }
  openSides.forEach(([parent, side], leaf) => {
    parent[side] = ~leaf;
  });
  const leafCount = splitCount + 1;
  const normals = (length) => Float64Array.from({ length }, random.normal);
  const starts = Uint32Array.from({ length: leafCount + 1 }, (_, leaf) => leaf + (leaf >> 2));
  const linear = isLinear && {
    starts,
    features: Uint32Array.from({ length: starts[leafCount] }, () => (random.integer(2) ? 6 : 3)),
    coefficients: normals(starts[leafCount]),
    intercepts: normals(leafCount),
  };
  return makeTree(splits, normals(leafCount * width), { output, linear: linear || undefined });
}

/** Random trees with every kind of split, on every type of column. */
export function mixedModel(seed, { isLinear = false, ...header } = {}) {
  const random = seeded(seed);
  const outputCount = header.outputCount ?? 1;
  const trees = Array.from({ length: 10 }, (_, index) => {
    const width = index % 3 === 2 ? outputCount : 1;
    const output = width > 1 ? 0 : random.integer(outputCount);
    const shape = { width, output, isLinear: isLinear && width === 1 && index !== 4 };
    return randomTree(random, index === 1 ? 0 : 1 + random.integer(12), shape);
  });
  return makeEnsemble(MIXED_FEATURES, trees, header);
}

/** Rows for `mixedModel`: on thresholds and beside them, missing, unseen and infinite. */
export function mixedRows(seed, count) {
  const random = seeded(seed);
  const pick = (values) => values[random.integer(values.length)];
  const number = () => pick([random.normal(), pick(NUMBERS), pick(NUMBERS) * (1 + 2 ** -52)]);
  const orMissing = (value) => (random.integer(7) === 0 ? null : value);
  return Array.from({ length: count }, () => ({
    a: orMissing(number()),
    b: orMissing(number()),
    city: orMissing(pick([...CITIES, 'elsewhere'])),
    code: orMissing(random.integer(80) - 4 + pick([0, 0, 0.5])),
    member: orMissing(random.integer(2) === 1),
    since: orMissing(new Date(random.integer(9) * DAY)),
    smooth: orMissing(random.normal()),
  }));
}

/** A kind of model as a plugin would write it, which saves whatever it is given. */
export class Box extends Model {
  kind = 'box';
  packageName = 'coppice-box';

  constructor(
    readonly content,
    header = makeHeader(['x']),
  ) {
    super(header);
  }

  score(features) {
    return new Float64Array(features.rowCount * this.outputCount);
  }

  toData() {
    return this.content;
  }
}

export const boxCodec = { kind: 'box', decode: (header, body) => new Box(body.value, header) };

/** The code and message with which `action` is refused. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof CoppiceError) return `${error.code}: ${error.message}`;
    throw error;
  }
  return 'not refused';
}
