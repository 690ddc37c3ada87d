import { DataReader, isRecord, matrix, treeEnsembleCodec } from '@coppice/core';
import { load, save } from '@coppice/serialization';
import { ensure, ensureFinite, ensureRefused, ensureSame, ensureSameModel } from '../assertions.js';
import { type Columns, easyProblem, rowsOf } from '../problems.js';
import type { Rule, Subject } from '../subject.js';

/** Sums in another order may differ in their last bits. */
const ROUNDING = 1e-12;

const testFeatures = () => easyProblem(30, 'test').features;

async function matchesColumns({ easyModel }: Subject): Promise<void> {
  const { signal, other } = testFeatures();
  const scores = easyModel.predictRaw({ signal, other });
  const shuffled = { id: signal.map((_, row) => `row ${row}`), other, signal };
  ensureSame('With columns reordered and added', easyModel.predictRaw(shuffled), scores);
  ensureSame('From row objects', easyModel.predictRaw(rowsOf(shuffled)), scores);
  const values = Float64Array.from(signal.flatMap((value, row) => [value, other[row]]));
  ensureSame('From a matrix', easyModel.predictRaw(matrix(values, signal.length, 2)), scores);
  const withoutOther = () => easyModel.predict({ signal });
  await ensureRefused('An absent column', 'SCHEMA_MISMATCH', withoutOther, '"other"');
  const tooWide = () => easyModel.predict(matrix(new Float64Array(3), 1, 3));
  await ensureRefused('A matrix of the wrong width', 'SCHEMA_MISMATCH', tooWide, '3');
}

function keepsOddNames(subject: Subject): void {
  const names = ['weight, kg', 'a["b"]', '価格', '__proto__'];
  const { features, isHigh } = easyProblem();
  const columns: Columns = Object.fromEntries(
    names.map((name) => [name, name === '__proto__' ? features.signal : features.other]),
  );
  const model = subject.fit(subject.dataset({ features: columns, isHigh }));
  const loaded = subject.reload(model);
  ensureSame(
    'The names',
    loaded.schema.features.map(({ name }) => name),
    names,
  );
  ensureSame('After loading', loaded.predictRaw(rowsOf(columns)), model.predictRaw(columns));
}

async function refusesDamage({ easyModel, codecs }: Subject): Promise<void> {
  const bytes = save(easyModel);
  const loadHalf = () => load(bytes.slice(0, bytes.length >> 1), { codecs: [...codecs] });
  await ensureRefused('Half of a file', 'INVALID_MODEL', loadHalf);
  // A checksum stops accidents only, so the codec is handed the damage directly.
  const codec = [...codecs, treeEnsembleCodec()].find(({ kind }) => kind === easyModel.kind);
  ensure(codec, `Option "codecs" has none for the kind "${easyModel.kind}".`);
  const decode = (body: unknown) => () => codec.decode(easyModel.header, new DataReader(body));
  const body = easyModel.toData();
  for (const [name, value] of isRecord(body) ? Object.entries(body) : []) {
    if (value === undefined || value === null) continue;
    const damaged = { ...(body as object), [name]: typeof value === 'string' ? 0 : 'damaged' };
    await ensureRefused(`A saved "${name}" of the wrong type`, 'INVALID_MODEL', decode(damaged));
  }
}

/** What a fitted model must do. */
export const MODEL_RULES: readonly Rule[] = [
  {
    name: 'saves and loads',
    isForEachTask: true,
    run(subject) {
      const model = subject.easyModel;
      const loaded = subject.reload(model);
      const features = testFeatures();
      ensureSame('Scores after loading', loaded.predictRaw(features), model.predictRaw(features));
      ensureSame('Predictions', loaded.predict(features).flat(), model.predict(features).flat());
      ensureSameModel('A model and its loaded copy', loaded, model);
    },
  },
  {
    name: 'predictOne equals predict',
    isForEachTask: true,
    run({ easyModel }) {
      const rows = rowsOf(testFeatures());
      const expected = easyModel.predict(rows).flat();
      const fromObjects = rows.flatMap((row) => easyModel.predictOne(row));
      ensureSame('From objects', fromObjects, expected, ROUNDING);
      const fromArrays = rows.flatMap((row) => easyModel.predictOne(Object.values(row)));
      ensureSame('From arrays', fromArrays, expected, ROUNDING);
    },
  },
  {
    name: 'scores a row the same in any batch',
    run({ easyModel }) {
      const rows = rowsOf(testFeatures());
      const scores = easyModel.predictRaw(rows);
      ensureFinite('On new rows', scores);
      const expected = scores.slice();
      // Scores belong to the caller, who may overwrite them.
      scores.fill(0);
      const alone = rows.flatMap((row) => [...easyModel.predictRaw([row])]);
      ensureSame('One row at a time', alone, expected, ROUNDING);
      ensureSame('A second time', easyModel.predictRaw(rows), expected);
      ensureSame('With no rows', easyModel.predict([]), []);
    },
  },
  { name: 'matches columns by name', run: matchesColumns },
  { name: 'keeps odd column names', run: keepsOddNames },
  { name: 'refuses a damaged model', run: refusesDamage },
];
