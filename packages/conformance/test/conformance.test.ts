import { checkConformance, conformanceChecks } from '@coppice/conformance';
import { assembleDataset, TASKS } from '@coppice/core';
import { expect, test } from 'vitest';
import { lookupCodec, lookupLearner } from './lookup-learner.js';

const optionsFor = (faults) => ({ codecs: [lookupCodec(faults)], largeRowCount: 300 });
const checksOf = (faults) => conformanceChecks(lookupLearner(faults), optionsFor(faults));
const stem = (name) => name.replace(/ \(\w+\)$/, '');

test.each(TASKS)('a sound learner passes every check for %s', async (task) => {
  const passed = await checkConformance(lookupLearner({ tasks: [task] }), {
    ...optionsFor(),
    // This learner applies base scores to numbers only.
    waive: /classification|ordinal/.test(task) ? { 'builds on base scores': 'No raw scores.' } : {},
  });
  expect(passed).toContain(`beats a constant (${task})`);
});

const withBody = (model, change) => Object.assign(model, { body: { ...model.body, ...change } });
const nudged = (model, amount) =>
  withBody(model, { means: model.body.means.map((it) => it + amount) });
const nudgedBy = (amountOf) => ({ model: (model, training) => nudged(model, amountOf(training)) });
const withData = (change) => ({
  training: (training) => ({
    ...training,
    data: assembleDataset({ ...training.data, ...change(training.data) }),
  }),
});
const withHeader = (change) => ({
  model: (model) => Object.assign(model, { header: { ...model.header, ...change(model.header) } }),
});
const withFitSync = (wrap) => ({
  learner: (sound) => ({ fitSync: (...given) => wrap(sound.fitSync, ...given) }),
});
let fitCount = 0;

// Each row: a check, a fault that it must catch, and what it must say.
const FAULTS = [
  ['beats a constant (regression)', { score: (scores) => scores.fill(2) }, /0% of pairs/],
  ['beats a constant (regression)', nudgedBy(() => 5), /times that of a constant/],
  ['beats a constant (ranking)', { score: (scores) => scores.map((it) => -it) }, /pairs/],
  ['beats a constant (clustering)', { score: (scores) => scores.fill(0) }, /share their clusters/],
  [
    'gives probabilities that sum to 1',
    { score: (scores) => scores.map((it) => it / 2) },
    /sum to 0.5/,
  ],
  [
    'gives back labels as supplied',
    withHeader(({ classes }) => ({ classes: classes.map(String) })),
    /classes/,
  ],
  ['learns three classes', { read: (value) => Math.min(value, 2) }, /get their label/],
  ['fits constant and tiny tables', { read: () => 0 }, /model.notes/],
  ['fits three mostly zero rows with any seed', nudgedBy(({ seed }) => 1 / (seed - 13)), /seed 13/],
  ['tells neighbouring large numbers apart', { read: Math.fround }, /1700000001/],
  [
    'refuses a target that is not finite',
    withFitSync((fit, data, options) => {
      data.targets[0].values[17] = 0;
      return fit(data, options);
    }),
    /was accepted/,
  ],
  [
    'fit equals fitSync',
    withFitSync((fit, ...given) => nudged(fit(...given), 1e-9)),
    /different bytes/,
  ],
  ['gives the same bytes for the same seed', nudgedBy(() => 1e-9 * fitCount++), /one seed/],
  [
    'gives the same bytes on 1, 2 and 7 threads',
    nudgedBy(({ compute }) => 1e-9 * (compute.threads > 2)),
    /7 threads/,
  ],
  [
    'neither changes nor keeps its input',
    { training: ({ targets }) => void targets.values.sort() },
    /after fitting/,
  ],
  [
    'neither changes nor keeps its input',
    { model: (model, { data }) => withBody(model, { rows: data.features.values }) },
    /reused the arrays/,
  ],
  ['stops on abort', { neverPauses: true }, /2 more times/],
  ['stops on abort', withFitSync((fit, data) => fit(data)), /was accepted/],
  [
    'keeps the event loop alive',
    { training: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400) },
    /could not fire/,
  ],
  [
    'keeps its best round when given validation data',
    { firstRounds: (model) => nudged(model, 1) },
    /last round/,
  ],
  ['resumes and continues', nudgedBy(({ resume }) => (resume ? 1e-9 : 0)), /resumed fit/],
  ['resumes and continues', nudgedBy(({ from }) => (from ? 1 : 0)), /first rounds/],
  [
    'saves and loads',
    { ...nudgedBy(() => 0.1), decode: (body) => ({ ...body, means: body.means.map(Math.fround) }) },
    /after loading/,
  ],
  [
    'predictOne equals predict',
    { model: (model) => Object.assign(model, { scoreRow() {} }) },
    /From objects/,
  ],
  [
    'scores a row the same in any batch',
    { score: (scores) => scores.map((it) => it - Math.min(...scores)) },
    /One row at a time/,
  ],
  [
    'matches columns by name',
    withHeader(({ schema }) => ({ schema: { ...schema, features: schema.features.slice(0, 1) } })),
    /takes 1 columns/,
  ],
  [
    'keeps odd column names',
    withHeader(({ schema }) => {
      const features = schema.features.map((it) => ({ ...it, name: it.name.replace(',', '') }));
      return { schema: { ...schema, features } };
    }),
    /The names/,
  ],
  ['refuses a damaged model', { decode: (body) => body }, /"column" of the wrong type/],
  [
    'orders infinite features as values',
    { read: (value) => value - value + value },
    /infinite features/,
  ],
  [
    'takes missing values',
    {
      score: (scores, { values }) =>
        values.includes(Number.NaN) ? scores.fill(Number.NaN) : scores,
    },
    /is NaN/,
  ],
  [
    'reads an unseen category as missing',
    { score: (scores, { values }) => scores.map((it, row) => it + 0 * values[row]) },
    /unseen category: score 0 is NaN/,
  ],
  ['routes many categories', { read: (code) => code % 4 }, /70 categories/],
  [
    'reads sparse zeros as zeros',
    { score: (scores, { layout }) => (layout === 'sparse' ? scores.fill(2) : scores) },
    /From sparse rows/,
  ],
  [
    'ignores rows of weight 0',
    withFitSync((fit, data, options) => {
      const weights = data.weights.map((weight) => weight || 1e-9);
      return fit(assembleDataset({ ...data, weights }), options);
    }),
    /weight 0/,
  ],
  [
    'treats weights like repeated rows',
    withData(() => ({ weights: undefined })),
    /with repeated rows/,
  ],
  ['builds on base scores', withData(() => ({ baseScore: undefined })), /no difference/],
  [
    'refuses what it does not declare',
    { learner: () => ({ capabilities: {} }) },
    /"missingValues"/,
  ],
  [
    'refuses what it does not declare',
    { learner: () => ({ tasks: ['regression'] }) },
    /task classification/,
  ],
];

test.each(FAULTS)('"%s" fails a broken learner', async (name, faults, message) => {
  const check = checksOf(faults).find((it) => it.name.startsWith(name));
  await expect(check.run()).rejects.toThrow(message);
});

test('every check has a broken learner above', () => {
  const covered = new Set(FAULTS.map(([name]) => stem(name)));
  expect(new Set(checksOf().map(({ name }) => stem(name)))).toEqual(covered);
});

test('checks follow the declared tasks and capabilities', () => {
  const narrow = checksOf({ learner: () => ({ tasks: ['regression'], capabilities: {} }) });
  expect(narrow.map(({ name }) => name).join()).not.toMatch(/class|weight|categor|sparse|resumes/);
});

test('all failures are reported together, and can be waived by name', async () => {
  const faults = { tasks: ['regression'], neverPauses: true, read: Math.fround };
  const run = (waive) => checkConformance(lookupLearner(faults), { ...optionsFor(faults), waive });
  await expect(run({})).rejects.toThrow(
    /fails 2 of \d+ checks:\n- tells neighbouring.*\n- stops on abort/,
  );
  const waive = {
    'stops on abort (regression)': 'Quick.',
    'tells neighbouring large numbers apart': 'Floats.',
  };
  expect(await run(waive)).not.toContain('stops on abort (regression)');
  await expect(run({ 'stops on abrot': 'Quick.' })).rejects.toThrow(/no check of lookup/);
  await expect(run({ 'stops on abort': '' })).rejects.toThrow(/a reason/);
});
