// Every method, with no options, on an untidy file of each of its tasks, through the command line.
import { methods } from 'coppice';
import { expect, test } from 'vitest';
import { workspace } from '../../packages/coppice/test/support.js';
import { seeded } from '../support/random.js';

const { succeed, write, read } = workspace();
const COLUMNS = 'Order no.;Placed;Shop;Amount;Visits;Member;Country;Remark';
const ROW_COUNT = 700;

function makeRow(random, row) {
  const shop = ['007', 'Zürich', '"North; old"', ''][random.integer(4)];
  const [amount, visits] = [2000 * random.uniform(), random.integer(9)];
  const score = amount / 500 + (shop === '007' ? 1.5 : 0) - visits / 8 + 0.2 * random.normal();
  const decimal = (value) => value.toFixed(2).replace('.', ',');
  const cells = [
    `A-${row}`,
    `${13 + random.integer(15)}.${1 + random.integer(12)}.2024`,
    shop,
    row % 19 === 0 ? 'n/a' : `${decimal(amount)} €`,
    row % 23 === 0 ? '' : ` ${visits} `,
    ['yes', 'no'][random.integer(2)],
    'CH',
    '',
  ];
  const level = Number(score > 1.2) + Number(score > 2.6);
  const targets = {
    regression: [decimal(1000 * score)],
    classification: [['small', 'größer', 'top'][level]],
    ordinal: [level + 1],
    multilabel: [Number(score > 1.8), Number(visits > 4), Number(shop === '007')],
    ranking: [level, Math.floor(row / 10)],
    clustering: [],
  };
  return { cells, targets };
}

const TASKS = {
  regression: { head: ['y'], flags: '--target y', metric: 'r2', least: 0.5 },
  classification: { head: ['y'], flags: '--target y', metric: 'accuracy', least: 0.55 },
  ordinal: { head: ['y'], flags: '--target y', metric: 'accuracy', least: 0.55 },
  multilabel: { head: ['a', 'b', 'c'], flags: '--target a,b,c', metric: 'f1', least: 0.6 },
  ranking: { head: ['y', 'q'], flags: '--target y --group q', metric: 'ndcg', least: 0.9 },
  clustering: { head: [], flags: '' },
};

for (const [task, { head }] of Object.entries(TASKS)) {
  for (const [seed, side] of ['train', 'test'].entries()) {
    const random = seeded(seed + 1);
    const lines = Array.from({ length: ROW_COUNT }, (_, row) => {
      const { cells, targets } = makeRow(random, row + seed * ROW_COUNT);
      return [...cells, ...targets[task]].join(';');
    });
    write(
      `${task}.${side}.csv`,
      `\ufeff${[[COLUMNS, ...head].join(';'), ...lines].join('\r\n')}\r\n`,
    );
  }
}

// The first two tasks of a method, and all those of gbdt. One minute of `auto` is enough.
const cases = methods.flatMap(({ info: { name, tasks } }) =>
  tasks.slice(0, { gbdt: tasks.length, auto: 1 }[name] ?? 2).map((task) => [name, task]),
);

test.concurrent.each(cases)('%s does %s', async (name, task) => {
  const { flags, metric, least } = TASKS[task];
  const model = `${name}.${task}.coppice`;
  const run = (line) => succeed(line.replace(/ +/g, ' ').trim());
  await run(`train ${task}.train.csv ${flags} --task ${task} --method ${name} --out ${model}`);

  const { stdout } = await run(`predict ${model} ${task}.test.csv`);
  expect(stdout.trimEnd().split('\n')).toHaveLength(ROW_COUNT + 1);
  expect(stdout).not.toMatch(/NaN|undefined|Infinity/);

  const evaluated = await run(`evaluate ${model} ${task}.test.csv ${flags} --json`);
  const metrics = JSON.parse(evaluated.stdout);
  if (metric) expect(metrics[metric]).toBeGreaterThan(least);
  else expect(Object.keys(metrics)).not.toEqual([]);

  await run(`convert ${model} --to coppice --out again.${model}`);
  expect(read(`again.${model}`).equals(read(model))).toBe(true);
});
