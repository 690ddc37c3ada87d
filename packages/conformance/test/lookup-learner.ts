// A small, sound learner: it bins the most telling feature and predicts each bin's mean. Each entry
// of `faults` breaks it in one way.

import { columnValues, defineLearner, forEachRow, Model, TASKS } from '@coppice/core';

const ROUNDS = 3;
const BINS = 8;
const CLUSTER_EDGE = 1.5;

function binOf(edges, value) {
  return Number.isNaN(value) ? edges.length + 1 : edges.filter((edge) => value > edge).length;
}

class LookupModel extends Model {
  kind = 'lookup';
  packageName = 'test';

  constructor(header, body, faults) {
    super(header);
    Object.assign(this, { body, faults });
  }

  get rounds() {
    return this.body.rounds;
  }

  firstRounds(rounds) {
    const model = new LookupModel(this.header, { ...this.body, rounds }, this.faults);
    return this.faults.firstRounds?.(model) ?? model;
  }

  score(features) {
    const { column, edges, means } = this.body;
    const width = this.outputCount;
    const scores = new Float64Array(features.rowCount * width);
    forEachRow(features, (values, row) => {
      const bin = binOf(edges, this.faults.read?.(values[column]) ?? values[column]);
      scores.set(means.subarray(bin * width, (bin + 1) * width), row * width);
    });
    return this.faults.score?.(scores, features, this) ?? scores;
  }

  toData() {
    return this.body;
  }
}

function edgesOf(values, isCategory) {
  const distinct = [...new Set(values)]
    .filter((value) => !Number.isNaN(value))
    .sort((a, b) => a - b);
  const stride = isCategory ? 1 : Math.ceil(distinct.length / BINS);
  return Float64Array.from(distinct.filter((_, index) => (index + 1) % stride === 0).slice(0, -1));
}

/** What each row should predict: a 1 for its class, its targets, or with none its first feature. */
function goalsOf({ data, targets: { classes, names, values } }) {
  const first = columnValues(data.features, 0);
  return Array.from(first, (feature, row) => {
    if (classes) return classes.map((_, index) => Number(index === values[row]));
    if (names.length === 0) return [Number(feature > CLUSTER_EDGE)];
    const base = (output) => data.baseScore?.[row * names.length + output] ?? 0;
    return names.map((_, output) => values[row * names.length + output] - base(output));
  });
}

function fitColumn({ data }, goals, column, faults) {
  const values = columnValues(data.features, column).map(faults.read ?? ((value) => value));
  const edges =
    data.targets.length > 0
      ? edgesOf(values, data.schema.features[column].levels)
      : Float64Array.of(CLUSTER_EDGE);
  const bins = Array.from(values, (value) => binOf(edges, value));
  const meanOf = (rows) =>
    goals[0].map((_, output) => {
      const sum = (of) =>
        rows.reduce((total, row) => total + (data.weights?.[row] ?? 1) * of(row), 0);
      return sum((row) => goals[row][output]) / sum(() => 1);
    });
  const all = [...bins.keys()];
  const means = Array.from({ length: edges.length + 2 }, (_, bin) => {
    const rows = all.filter((row) => bins[row] === bin);
    return meanOf(rows.length > 0 ? rows : all);
  });
  const error = all.reduce((sum, row) => sum + (goals[row][0] - means[bins[row]][0]) ** 2, 0);
  return { error, body: { column, edges, means: Float64Array.from(means.flat()) } };
}

export function lookupCodec(faults = {}) {
  return {
    kind: 'lookup',
    decode(header, reader) {
      const body = faults.decode?.(reader.value) ?? {
        column: reader.field('column').integer(0, header.schema.features.length - 1),
        edges: reader.field('edges').array(Float64Array),
        means: reader.field('means').finiteArray(),
        rounds: reader.field('rounds').integer(),
      };
      return new LookupModel(header, body, faults);
    },
  };
}

export function lookupLearner(faults = {}) {
  const declared = [
    'missingValues',
    'categories',
    'weights',
    'sparse',
    'baseScore',
    'continuation',
  ];
  const learner = defineLearner({
    name: 'lookup',
    packageName: 'test',
    description: '',
    tasks: faults.tasks ?? TASKS,
    capabilities: Object.fromEntries(declared.map((name) => [name, true])),
    options: {},
    *train(given) {
      const training = faults.training?.(given) ?? given;
      const { data, targets, from, checkpoint } = training;
      const goals = goalsOf(training);
      const fits = data.schema.features.map((_, column) =>
        fitColumn(training, goals, column, faults),
      );
      const { body } = fits.reduce((best, fit) => (fit.error < best.error ? fit : best));
      const { task, classes } = targets;
      const header = {
        schema: data.schema,
        task,
        classes,
        outputCount: goals[0].length,
        link: 'identity',
      };
      const model = new LookupModel(
        header,
        { ...body, rounds: (from?.rounds ?? 0) + ROUNDS },
        faults,
      );
      for (let round = 1; round <= ROUNDS; round++) {
        training.report({ stage: 'train', round, rounds: ROUNDS, metrics: {} });
        checkpoint?.save(model);
        if (!faults.neverPauses) yield;
      }
      return faults.model?.(model, training) ?? model;
    },
  })();
  return { ...learner, ...faults.learner?.(learner) };
}
