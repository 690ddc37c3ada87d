/**
 * The code of an exported module, which follows its data: `features`, `classes`, `task`, `link`,
 * `start` and `trees`. It is the same for every model, so no text of a user can become code.
 */
export const RUNTIME = `
const MISSING_LEFT = 1;
const CATEGORICAL = 2;
const ZERO_IS_MISSING = 4;
const NEAR_ZERO = 1.0000000180025095e-35;
const ISO_DATE =
  /^(\\d{4}-\\d{2}-\\d{2})(?:[T ](\\d{2}:\\d{2}(?::\\d{2}(?:\\.\\d+)?)?)(Z|[+-]\\d{2}:\\d{2})?)?$/;

const outputCount = start.length;
const isBinary = outputCount === 1 && classes?.length === 2;
const codes = features.map(
  ({ levels }) => levels && new Map(levels.map((level, code) => [String(level), code])),
);
const inputs = features.filter(({ calendar }) => !calendar);
const positions = new Map(features.map(({ name }, feature) => [name, feature]));
const looseNames = looseIndex([...positions.keys()]);
const looseCodes = [];

function looseKey(text) {
  return String(text).normalize('NFKC').toUpperCase().replace(/\\s/g, '');
}

// Finds a text whatever its case and spaces, unless it has a twin.
function looseIndex(texts) {
  const index = new Map();
  texts.map(looseKey).forEach((key, position) => index.set(key, index.has(key) ? NaN : position));
  return index;
}

function readLevel(feature, cell) {
  const code = codes[feature].get(String(cell));
  if (code !== undefined) return code;
  looseCodes[feature] ??= looseIndex(features[feature].levels);
  return looseCodes[feature].get(looseKey(cell)) ?? NaN;
}

function readBoolean(cell) {
  if ([false, true, 0, 1].includes(cell)) return Number(cell);
  const match = typeof cell === 'string' && /^(?:(true|t|yes|y)|false|f|no|n)$/i.exec(cell);
  return match ? Number(Boolean(match[1])) : undefined;
}

function readDate(text) {
  const [, day, time = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? [];
  const milliseconds = Date.parse(day + 'T' + time + zone);
  if (!day || Number.isNaN(milliseconds)) return undefined;
  return new Date(day).toISOString().startsWith(day) ? milliseconds : undefined;
}

function readCell(feature, cell) {
  const { type } = features[feature];
  if (cell === null || cell === undefined || Number.isNaN(cell)) return NaN;
  if (type === 'category') {
    const isLabel = ['string', 'number', 'boolean', 'bigint'].includes(typeof cell);
    return isLabel ? readLevel(feature, cell) : undefined;
  }
  if (type === 'boolean') return readBoolean(cell);
  if (typeof cell === 'number') return cell;
  if (typeof cell === 'bigint' && Number.isSafeInteger(Number(cell))) return Number(cell);
  if (type !== 'date') return undefined;
  if (cell instanceof Date) return cell.getTime();
  return typeof cell === 'string' ? readDate(cell) : undefined;
}

function isList(row) {
  return Array.isArray(row) || ArrayBuffer.isView(row);
}

// The key of each column in row objects. One that only some rows lack is missing in those; one that
// all lack is a mistake.
function findKeys(rows) {
  if (!Array.isArray(rows) || rows.some((row) => typeof row !== 'object' || row === null)) {
    throw new TypeError('The input must be an array of rows, each an object or an array.');
  }
  const widths = [inputs.length, features.length];
  const misfit = rows.find((row) => isList(row) && !widths.includes(row.length));
  if (misfit) {
    throw new TypeError(\`The model takes \${inputs.length} columns, but a row has \${misfit.length}.\`);
  }
  return inputs.map(({ name }) => {
    if (rows.length === 0 || rows.some((row) => isList(row) || Object.hasOwn(row, name))) return name;
    const keys = [...new Set(rows.flatMap(Object.keys))];
    const position = looseNames.get(looseKey(name)) >= 0 && looseIndex(keys).get(looseKey(name));
    return keys[position] ?? refuseAbsent(name);
  });
}

function refuseAbsent(name) {
  throw new TypeError(\`The data has no column \${JSON.stringify(name)}.\`);
}

const CALENDAR = {
  month: (date) => date.getUTCMonth() + 1,
  day: (date) => date.getUTCDate(),
  weekday: (date) => ((date.getUTCDay() + 6) % 7) + 1,
  hour: (date) => (60 * date.getUTCHours() + date.getUTCMinutes()) / 60,
};

function encodeRow(row, index, keys, values) {
  const isPositional = isList(row);
  for (let feature = 0; feature < inputs.length; feature++) {
    const { name, type } = features[feature];
    const key = isPositional ? feature : keys[feature];
    const value = readCell(feature, Object.hasOwn(row, key) ? row[key] : undefined);
    if (value === undefined) {
      throw new TypeError(\`Column \${JSON.stringify(name)} needs a \${type} in row \${index}.\`);
    }
    values[feature] = value;
  }
  for (let feature = inputs.length; feature < features.length; feature++) {
    const { of, part } = features[feature].calendar;
    values[feature] = CALENDAR[part](new Date(values[positions.get(of)]));
  }
}

function goesLeft(tree, split, value) {
  const flags = tree.flags[split];
  if (Number.isNaN(value) || (flags & ZERO_IS_MISSING && Math.abs(value) <= NEAR_ZERO)) {
    return (flags & MISSING_LEFT) !== 0;
  }
  if (!(flags & CATEGORICAL)) return value <= tree.threshold[split];
  const first = tree.categoryStarts[split];
  if (value < 0 || value >= 32 * (tree.categoryStarts[split + 1] - first)) return false;
  return ((tree.categoryBits[first + (value >>> 5)] >>> (value & 31)) & 1) === 1;
}

function linearValue({ linear, leafValues }, leaf, values) {
  let sum = linear.intercepts[leaf];
  for (let term = linear.starts[leaf]; term < linear.starts[leaf + 1]; term++) {
    const value = values[linear.features[term]];
    if (Number.isNaN(value)) return leafValues[leaf];
    sum += linear.coefficients[term] * value;
  }
  return sum;
}

function addTree(tree, values, scores, offset) {
  let node = tree.feature.length === 0 ? ~0 : 0;
  while (node >= 0) {
    node = goesLeft(tree, node, values[tree.feature[node]]) ? tree.left[node] : tree.right[node];
  }
  const leaf = ~node;
  for (let index = 0; index < tree.width; index++) {
    scores[offset + tree.output + index] += tree.linear
      ? linearValue(tree, leaf, values)
      : tree.leafValues[leaf * tree.width + index];
  }
}

const TRANSFORMS = {
  identity: (score) => score,
  exp: Math.exp,
  softplus: (score) => Math.max(score, 0) + Math.log1p(Math.exp(-Math.abs(score))),
  logistic: (score) => 1 / (1 + Math.exp(-score)),
};

function applyLink(scores) {
  if (link !== 'softmax') return scores.map(TRANSFORMS[link]);
  const largest = scores.reduce((first, second) => Math.max(first, second));
  const shares = scores.map((score) => Math.exp(score - largest));
  const total = shares.reduce((sum, share) => sum + share);
  return shares.map((share) => share / total);
}

function decide(scores) {
  if (isBinary) return classes[Number(scores[0] > (link === 'logistic' ? 0 : 0.5))];
  if (classes) return classes[scores.reduce((best, score, at) => (score > scores[best] ? at : best), 0)];
  const values = applyLink(scores);
  if (task === 'multilabel') return Array.from(values, (probability) => Number(probability > 0.5));
  return outputCount === 1 ? values[0] : Array.from(values);
}

function scoresOfRow(scores, row) {
  return scores.subarray(row * outputCount, (row + 1) * outputCount);
}

export function predictRaw(rows) {
  const keys = findKeys(rows);
  const values = new Float64Array(features.length);
  const scores = new Float64Array(rows.length * outputCount);
  for (let row = 0; row < rows.length; row++) {
    encodeRow(rows[row], row, keys, values);
    scores.set(start, row * outputCount);
    for (const tree of trees) addTree(tree, values, scores, row * outputCount);
  }
  return scores;
}

export function predict(rows) {
  const scores = predictRaw(rows);
  return rows.map((_, row) => decide(scoresOfRow(scores, row)));
}

export function predictOne(row) {
  return decide(predictRaw([row]));
}
`;

/** The further code of a module whose model gives probabilities. */
export const PROBABILITY_RUNTIME = `
export function predictProba(rows) {
  const scores = predictRaw(rows);
  const width = isBinary ? 2 : outputCount;
  const probabilities = new Float64Array(rows.length * width);
  for (let row = 0; row < rows.length; row++) {
    const linked = applyLink(scoresOfRow(scores, row));
    probabilities.set(isBinary ? [1 - linked[0], linked[0]] : linked, row * width);
  }
  return probabilities;
}
`;
