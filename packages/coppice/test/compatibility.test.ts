// Files that earlier code saved. Never save them anew to make this pass: write a migration.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataset, gbdt, load, save, withCalendarFeatures } from 'coppice';
import { expect, test } from 'vitest';
import { FAMILIES } from '../src/catalogue.js';

const FOLDER = join(import.meta.dirname, 'fixtures/saved');
const read = (name) => readFileSync(join(FOLDER, name));
const names = readdirSync(FOLDER).flatMap((file) => /^(.*)\.coppice$/.exec(file)?.[1] ?? []);
const recordOf = (name) => JSON.parse(String(read(`${name}.json`)));

test('every built-in kind has a saved model', () => {
  const kinds = FAMILIES.flatMap((family) => family.codecs(() => undefined)).map(
    ({ kind }) => kind,
  );
  expect(new Set(names.map((name) => recordOf(name).kind))).toEqual(new Set(kinds));
});

test.each(names)('the saved %s opens whole, and predicts as it did', (name) => {
  const { kind, rows, raw, labels } = recordOf(name);
  const bytes = read(`${name}.coppice`);
  const model = load(bytes);
  expect(model.kind).toBe(kind);
  expect(bytes.equals(save(model))).toBe(true);
  if (!rows) return;
  expect(JSON.stringify([...model.predictRaw(rows)])).toBe(JSON.stringify(raw));
  expect(model.predict(rows)).toEqual(labels);
});

test('the saved checkpoint resumes', () => {
  const rows = String(read('rows.jsonl'))
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const roles = { target: 'price', ignore: ['size'], types: { sold: 'date' } };
  const data = withCalendarFeatures(dataset(rows, roles));
  const resume = load(read('checkpoint.coppice'));
  const model = gbdt({ rounds: 5, maxLeaves: 4, minLeafRows: 5 }).fitSync(data, { resume });
  expect(model.rounds).toBe(5);
  expect(model.atRound(3).predict(rows)).toEqual(resume.predict(rows));
});
