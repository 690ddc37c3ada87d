// Saves a small model of each kind that has none yet, with its predictions, for the compatibility
// test. It never replaces a file: one that a release has written must open for ever.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as coppice from '../packages/coppice/dist/index.js';
import { ROOT } from './support/workspace.mjs';

const FOLDER = join(ROOT, 'packages/coppice/test/fixtures/saved');

const rows = Array.from({ length: 60 }, (_, id) => {
  const [area, age, zip] = [20 + ((id * 37) % 83), (id * 11) % 47, ['007', '010', '123'][id % 3]];
  const price = 3 * area - age + (zip === '007' ? 90 : 0) + ((id * 7) % 13);
  const size = ['small', 'medium', 'large'][Number(price > 140) + Number(price > 240)];
  const sold = new Date(Date.UTC(2020, 0, 1 + 9 * id)).toISOString();
  return { area, age: id % 10 === 3 ? null : age, zip, sold, price, size };
});

function table(target, group) {
  const ignore = ['price', 'size'].filter((name) => name !== target);
  const data = coppice.dataset(rows, { target, group, ignore, types: { sold: 'date' } });
  return coppice.withCalendarFeatures(data);
}

const [prices, sizes] = [table('price'), table('size')];
const SHORT = { rounds: 3, maxLeaves: 4, minLeafRows: 5 };
const fit = (name, data, options) =>
  coppice.methods
    .find(({ info }) => info.name === name)(options)
    .fitSync(data);

function checkpoint() {
  const snapshots = [];
  const save = (snapshot) => snapshots.push(snapshot);
  coppice.gbdt({ ...SHORT, rounds: 5 }).fitSync(prices, { checkpoint: { every: 3, save } });
  return snapshots[0];
}

function memories() {
  const store = coppice.memoryStore();
  for (const { area, price, size } of rows.slice(0, 12)) store.insert([area, price], size);
  return store.snapshot();
}

const MAKERS = {
  'tree-ensemble': () => fit('gbdt', sizes, SHORT),
  checkpoint,
  'linear-trees': () => fit('linear-gbdt', prices, SHORT),
  sum: () => fit('ktboost', prices, { ...SHORT, rounds: 12 }),
  vote: () => fit('sbpmt', sizes, { count: 2, rounds: 1, steps: 3 }),
  'probit-tree': () => coppice.probitTree({ steps: 3 }).fitSync(sizes),
  pilot: () => fit('pilot', prices),
  'spline-tree': () => fit('smart', prices, { maxTerms: 7 }),
  kernel: () => fit('kernel-ridge', prices, { ridge: 0.1, landmarks: 8 }),
  componentwise: () => fit('componentwise', prices, { rounds: 20, knots: 3 }),
  ordinal: () => fit('ordinal', sizes, { ...SHORT, order: ['small', 'medium', 'large'] }),
  'joint-quantiles': () => fit('multivariate', prices, { ...SHORT, quantiles: [0.1, 0.5, 0.9] }),
  'varying-coefficients': () => fit('multivariate', prices, { ...SHORT, regressors: ['area'] }),
  diffusion: () =>
    fit('diffusion', prices, { steps: 5, maxLeaves: 4, meanLearner: coppice.gbdt(SHORT) }),
  'dense-network': () => coppice.denseNetwork({ epochs: 2, hidden: [4] }).fitSync(prices),
  'arboreal-network': () =>
    fit('arboreal', prices, { source: coppice.gbdt(SHORT), output: 'network', epochs: 1 }),
  'oblique-tree': () => fit('bdtks', sizes, { maxDepth: 2 }),
  'softmax-tree': () => fit('softmax-tree', sizes, { depth: 1, l1: 0.1 }),
  lomtree: () => fit('lomtree', sizes),
  'partition-tree': () => fit('partition-tree', sizes),
  'memory-tree': () => fit('memory-tree', sizes, { maxMemories: 20 }),
  'memory-store': memories,
  'online-kmeans': () => fit('online-kmeans', table(), { clusters: 2 }),
  'log-linear': () => fit('log-linear', sizes, { penalty: 0.1 }),
  'chain-crf': () =>
    coppice.chainCrf().fitSync(
      table(
        'size',
        rows.map((_, id) => id >> 2),
      ),
    ),
  conformal: () => coppice.conformal(fit('gbdt', prices, SHORT), prices),
  calibrated: () => coppice.calibrate(fit('gbdt', sizes, SHORT), sizes, { form: 'isotonic' }),
};

/** What the test compares. A store of memories takes no table, so its bytes stand alone. */
function recordOf(model) {
  const probes = rows.slice(0, 6).map((row, at) => (at === 5 ? { ...row, zip: 'new' } : row));
  const { kind } = model;
  if (!model.schema.features.some(({ name }) => name === 'zip')) return { kind };
  return { kind, rows: probes, raw: [...model.predictRaw(probes)], labels: model.predict(probes) };
}

mkdirSync(FOLDER, { recursive: true });
for (const [name, make] of Object.entries(MAKERS)) {
  const path = join(FOLDER, `${name}.coppice`);
  if (existsSync(path)) continue;
  const model = make();
  writeFileSync(path, coppice.save(model));
  writeFileSync(join(FOLDER, `${name}.json`), `${JSON.stringify(recordOf(model))}\n`);
  console.log(`Saved ${name}, of kind ${model.kind}.`);
}
writeFileSync(join(FOLDER, 'rows.jsonl'), rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
