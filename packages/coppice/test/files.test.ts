import { pipeline, Readable } from 'node:stream';
import { gbdt, load, parseDataset, save, toJavaScript, toJson, treeVerifier } from 'coppice';
import { expect, test } from 'vitest';
import { csvLine } from '../src/cli/output.js';
import { workspace } from './support.js';

const { run, start, succeed, write, read } = workspace();

const DAY = 86_400_000;
const LABELS = ['=1+1', '@home'];
const rows = Array.from({ length: 280 }, (_, day) => {
  const when = new Date(Date.UTC(2023, 0, 2) + day * DAY);
  const city = day % 3 ? 'New York' : 'Köln';
  return { when, city, open: day % 2 === 0, y: LABELS[Number(day % 7 >= 5 && day % 3 > 0)] };
});
const clean = `when,city,open,y\n${rows.map((row) => `${row.when.toJSON()},${row.city},${row.open},${row.y}\n`).join('')}`;

test('a saved and an exported model derive calendar features, and match text loosely', async () => {
  const fitted = await gbdt({ rounds: 30 }).fit(await parseDataset(clean, { target: 'y' }), {
    threads: 1,
  });
  const model = load(save(fitted));
  const exported = await import(
    `data:text/javascript,${encodeURIComponent(toJavaScript(model).code)}`
  );
  // A later Saturday and Monday: only the weekday can tell them apart.
  for (const scorer of [model, exported]) {
    expect(scorer.predictOne({ when: new Date('2030-01-05'), city: 'New York', open: true })).toBe(
      '@home',
    );
    expect(scorer.predictOne({ ' When': '2030-01-05', CITY: 'new  york', open: 'Yes' })).toBe(
      '@home',
    );
    expect(scorer.predictOne(['2030-01-07', 'New York', false])).toBe('=1+1');
    expect(scorer.predictRaw(rows)).toEqual(model.predictRaw(await parseDataset(clean)));
    expect(() => scorer.predict([{ city: 'Köln', open: true }])).toThrow(/no column "when"/);
  }
  expect(() => treeVerifier(model, { threat: { when: DAY } })).toThrow(/calendar features/);
  expect(() => load(toJson(model).replace(/"of": ?"when"/, '"of":"city"'))).toThrow(/calendar\.of/);
});

test("a spreadsheet's file gives the model of the clean one, and our labels read back", async () => {
  const spell = ({ when, city, open, y }) =>
    `${when.toLocaleDateString('en-GB', { timeZone: 'UTC' })}; ${city} ;${open ? 'WAHR' : 'FALSCH'};${y}`;
  const lines = [
    'Bericht;;;',
    ';;;',
    ';when;city;open;y',
    ...rows.map((row, at) => `${at};${spell(row)}`),
    ';;;;',
  ];
  write('clean.csv', clean);
  write('sheet.csv', Buffer.from(lines.join('\r\n'), 'latin1'));
  const train = (name) =>
    succeed(`train ${name}.csv --target y --set rounds=30 --threads 1 --out ${name}`);
  const [, { stderr }] = await Promise.all([train('clean'), train('sheet')]);
  expect(read('sheet')).toEqual(read('clean'));
  expect(stderr).toMatch(/date \(1\): "when"\n {2}calendar \(4\): "when \(month\)"/);

  const { stdout } = await succeed('predict clean sheet.csv');
  expect(stdout).toBe(`y\n${rows.map(({ y }) => `'${y}\n`).join('')}`);
  write('escaped.csv', clean.replace(/,([=@])/g, ",'$1"));
  expect(JSON.parse((await succeed('evaluate clean escaped.csv --json')).stdout).accuracy).toBe(1);

  write('unclear.csv', 'when,city,open\n01/02/2030,Köln,yes\n');
  expect(await run('predict clean unclear.csv')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/line 2, column "when": .*--date-order dmy/),
  });
  await succeed('predict clean unclear.csv --date-order dmy');

  // Predictions come while the input is still open, and a closed pipe ends the run quietly.
  const { child, result } = start('predict clean -');
  function* endless() {
    yield 'when,city,open\n';
    for (;;) yield '2030-01-05,Köln,no\n'.repeat(1000);
  }
  pipeline(Readable.from(endless()), child.stdin, () => undefined);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await result).toMatchObject({ code: 0, stderr: '' });
}, 30_000);

test('text cannot become a formula, and numbers stay numbers', () => {
  expect(csvLine(['=A1', '+x', '-2+3', '@a', ' =a', '\tx', "'=a", 'a;=b'])).toBe(
    `'=A1,'+x,'-2+3,'@a,' =a,"'\tx",''=a,"a;=b"\n`,
  );
  expect(csvLine([-1.5, -1e-7, '-3', '+1', '-', 'a-b'])).toBe('-1.5,-1e-7,-3,+1,-,a-b\n');
});
