import { dataset, encodeTargets } from '@coppice/core';
import { locateError, parseDataset } from '@coppice/io';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseNumber } from '../src/columns/cell-text.js';
import { cellsOf, labelsOf, typesOf } from './support.js';

const column = (cells) => `x,k\n${cells.map((cell) => `${cell},1`).join('\n')}\n`;
const readColumn = async (cells, options) => cellsOf(await parseDataset(column(cells), options)).x;
const counting = (count) => Array.from({ length: count }, (_, index) => index);

describe('layout', () => {
  test.each([
    ['commas', 'a,b\n1,x\n2,y\n'],
    ['semicolons', 'a;b\n1;x\n2;y\n'],
    ['tabs', 'a\tb\n1\tx\n2\ty\n'],
    ['pipes', 'a|b\n1|x\n2|y\n'],
    ['a sep= line', 'sep=^\na^b\n1^x\n2^y\n'],
    ['mixed line ends and none at the end', 'a,b\r\n1,x\r2,y'],
    ['blank lines and empty rows', '\n\na,b\n\n1,x\n  \n,,,\n2,y\n\n'],
    ['padding', ' a , "b"\n 1 ,\t"x" \n2\u00a0,"y"  \n'],
    ['quotes everywhere', '"a","b"\n"1","x"\n"2","y"'],
    ['a delimiter after every line', 'a,b,\n1,x,\n2,y,\n'],
    ['a delimiter after every row', 'a,b\n1,x,\n2,y,\n'],
    ['an unnamed index', ',a,b\n0,1,x\n1,2,y\n'],
  ])('reads %s', async (_, text) => {
    expect(cellsOf(await parseDataset(text))).toEqual({ a: [1, 2], b: ['x', 'y'] });
  });

  test('prefers the semicolon where commas are in names and numbers', async () => {
    const data = await parseDataset('weight, kg;n\n1,5;2\n2,25;3\n');
    expect(cellsOf(data)).toEqual({ 'weight, kg': [1.5, 2.25], n: [2, 3] });
  });

  test('keeps odd column names', async () => {
    const data = await parseDataset('"weight, kg","a[""b""]",価格,__proto__\n1,2,3,4\n');
    const names = data.schema.features.map(({ name }) => name);
    expect(names).toEqual(['weight, kg', 'a["b"]', '価格', '__proto__']);
  });

  test('gives what dataset() gives for the same table', async () => {
    const word = fc.stringMatching(/^w[a-c,;"\n é]{0,6}w$/);
    const number = fc.double({ noNaN: true }).map((value) => value + 0);
    const row = fc.record({ word, number: fc.option(number), flag: fc.boolean() });
    const property = fc.asyncProperty(fc.array(row, { minLength: 1 }), async (rows) => {
      const lines = rows.map(
        ({ word, number, flag }) => `"${word.replaceAll('"', '""')}",${number ?? ''},${flag}`,
      );
      const data = await parseDataset(`word,number,flag\n${lines.join('\n')}`);
      expect(data.schema.features).toEqual(dataset(rows).schema.features);
      expect(cellsOf(data)).toEqual(cellsOf(dataset(rows)));
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('counts lines through quoted cells that span blocks', async () => {
    const long = 'line\n'.repeat(200_000);
    const data = await parseDataset(`a,b\n"${long}",1\n\nx,2\n`);
    expect(Array.from(data.source.lines)).toEqual([2, 200_004]);
    expect(cellsOf(data).a).toEqual([long.trim(), 'x']);
  });

  test('keeps empty rows unless a target is read', async () => {
    const text = 'a,y\n1,2\n,\n3,4\n';
    const whole = await parseDataset(text);
    expect(cellsOf(whole).a).toEqual([1, null, 3]);
    expect(whole.source.notes).toEqual(['line 3: Kept 1 row of empty cells.']);
    const training = await parseDataset(text, { target: 'y' });
    expect(training.rowCount).toBe(2);
    expect(training.source.notes).toEqual(['line 3: Passed over 1 row of empty cells.']);
    expect(cellsOf(await parseDataset('a\n1\n\n3\n""\n\n')).a).toEqual([1, null, 3, null]);
  });

  test('reads a file without a header, or below a title, when told to', async () => {
    const bare = await parseDataset('1,2\n3,4\n', { header: false, target: 'x1' });
    expect(cellsOf(bare)).toEqual({ x0: [1, 3] });
    const titled = await parseDataset('Report\n\na,b\n1,2\n', { skipLines: 2 });
    expect(Array.from(titled.source.lines)).toEqual([4]);
  });

  test.each([
    ['a,b\n1,2\n3\n', /^line 3, column "b": The row has 1 cell instead of 2.*ragged: "fill"/],
    ['a,b\n1,2\n3,4,\n', /^line 3, column "b": The row has 3 cells instead of 2.*ragged: "skip"/],
    ['a,b\n1,2\n3,"x\n4,y\n', /^line 3, column "b": A quote opens a cell/],
    ['a,b\n1,"x\n2,"y"\n', /^line 2, column "b": A quote opens a cell/],
    ['a,b,a\n1,2,3\n', /^line 1: Columns 1 and 3 are both called "a"/],
    ['a,,b\n1,,3\n1,2,3\n', /^line 3: Column 2 holds "2" but has no name/],
    ['1.5,2\n3,4\n', /^line 1: .*header: false/],
    ['a,b\n', /no rows/],
    [' \n', /empty/],
  ])('refuses %j', async (text, message) => {
    await expect(parseDataset(text)).rejects.toThrow(message);
  });
});

describe('types', () => {
  test('parses numbers as Number does', () => {
    const decimal = fc.stringMatching(/^-?[0-9]{1,12}(\.[0-9]{0,12})?(e-?[0-9]{1,3})?$/);
    const agrees = (text) => Object.is(parseNumber(text), Number(text));
    fc.assert(fc.property(decimal, agrees), { seed: 1, numRuns: 5000 });
    for (const text of ['', '-', '.', '0x10', '1e', '1.2.3', '1 2', '1_000']) {
      expect(parseNumber(text)).toBeNaN();
    }
  });

  test('reads infinities and missing values among numbers', async () => {
    const cells = ['inf', '-Infinity', '+1e3', '−2', 'NA', 'None', '?', '-', '#N/A', ''];
    expect(await readColumn(cells)).toEqual([
      Infinity,
      -Infinity,
      1000,
      -2,
      ...Array(6).fill(null),
    ]);
  });

  test('keeps full precision after a run of small numbers', async () => {
    const cells = [...counting(100), 1700000001, 0.1];
    expect(await readColumn(cells)).toEqual(cells);
  });

  test('reads booleans and ISO dates', async () => {
    expect(await readColumn(['TRUE', 'false', 'NA'])).toEqual([true, false, null]);
    const dates = ['2024-02-29', '2024-03-01 12:30', '2024-03-01T12:30:00+02', 'NaT'];
    expect(await readColumn(dates)).toEqual([
      Date.UTC(2024, 1, 29),
      Date.UTC(2024, 2, 1, 12, 30),
      Date.UTC(2024, 2, 1, 10, 30),
      null,
    ]);
  });

  test('says when NA among words is missing, and keeps it in a declared category', async () => {
    const cells = ['EU', 'NA', 'None'];
    const data = await parseDataset(column(cells));
    expect(cellsOf(data).x).toEqual(['EU', null, 'None']);
    expect(data.source.notes[0]).toMatch(/^line 3, column "x": "NA" \(1 cell\) is read as missing/);
    expect(await readColumn(cells, { types: { x: 'category' } })).toEqual(cells);
  });

  test('keeps the spelling of numbers that late words turn into categories', async () => {
    const numbers = counting(30_000).map((index) => `${index % 7}.50`);
    const cells = [...numbers, ...counting(9000).map((index) => `A/${index % 50}`)];
    expect(await readColumn(cells)).toEqual(cells);
  });

  test('reads codes with leading zeros and grades with a word as categories', async () => {
    expect(await readColumn(['12', '007'])).toEqual(['12', '007']);
    expect(await readColumn(['12', '007'], { types: { x: 'number' } })).toEqual([12, 7]);
    const grades = ['2', '4', 'more', '2', '4', 'more'];
    expect(await readColumn(grades)).toEqual(grades);
  });

  test('says when a long number is rounded', async () => {
    const { source } = await parseDataset(column(['9007199254740993']));
    expect(source.notes[0]).toMatch(/"9007199254740993" has too many digits/);
  });

  test.each([
    [['"1,234.5"', '999'], {}, [1234.5, 999]],
    [['"1,234,567"', '"1,234"'], {}, [1234567, 1234]],
    [['"1,5"', '1.234', '"1.234,5"'], {}, [1.5, 1234, 1234.5]],
    [['1 234', "2'000"], {}, [1234, 2000]],
    [['"1,234"'], { decimal: '.' }, [1234]],
    [['"1,234"'], { decimal: ',' }, [1.234]],
    [['1', 'unknown', '-999'], { missing: ['unknown', '-999'] }, [1, null, null]],
  ])('reads %j with %j', async (cells, options, expected) => {
    expect(await readColumn(cells, options)).toEqual(expected);
  });

  test.each([
    [
      [...counting(50_000), 'oops'],
      /^line 50002, column "x": "oops" stands among numbers.*missing/,
    ],
    [['1.5', '2.5', '3.5', 'n.d.', 'n.d.'], /^line 5, column "x": "n.d." stands among numbers/],
    [['"1,5"', '"2,5"', '"3,5"', 'oops'], /^line 5, column "x": "oops" stands among numbers/],
    [['12', '"1,234"'], /^line 3, column "x": "1,234" can mean 1234 or 1.234.*decimal/],
    [['"1,5"', '2.5'], /^line 3, column "x": "2.5" is not written in the way of "1,5"/],
    [['01/02/2024', '03/04/2024'], /^line 2, column "x": "01\/02\/2024" can mean.*dateOrder/],
    [['2024-02-28', '2024-02-30'], /^line 3, column "x": "2024-02-30" is not a valid date/],
    [['2024-02-27', '2024-02-28', 'soon'], /^line 4, column "x": "soon" stands among dates/],
    [['true', 'false', 'maybe'], /^line 4, column "x": "maybe" stands among booleans/],
  ])('refuses unclear column %#', async (cells, message) => {
    await expect(readColumn(cells)).rejects.toThrow(message);
  });

  test('refuses points that may separate thousands between semicolons', async () => {
    await expect(parseDataset('a;b\n1.250;3\n980;4\n')).rejects.toThrow(/can mean 1.25 or 1250/);
    expect(cellsOf(await parseDataset('a;b\n1.250;0.5\n')).a).toEqual([1.25]);
  });
});

describe('roles', () => {
  const text = 'id,q,x,w,b,y\n1,a,5,1,0.5,True\n2,a,6,2,0,False\n\n3,b,7,0,1,True\n';

  test('takes each role out of the features', async () => {
    const roles = { target: 'y', weight: 'w', group: 'q', baseScore: 'b', ignore: ['id'] };
    const data = await parseDataset(text, roles);
    expect(cellsOf(data)).toEqual({ x: [5, 6, 7] });
    expect(labelsOf(data.targets[0])).toEqual(['True', 'False', 'True']);
    expect(data.weights).toEqual(Float64Array.of(1, 2, 0));
    expect(data.groupStarts).toEqual(Uint32Array.of(0, 2, 3));
    expect(data.baseScore).toEqual(Float64Array.of(0.5, 0, 1));
    expect(data.schema.baseScore).toEqual({ name: 'b' });
  });

  test('lets the caller choose from the header', async () => {
    const data = await parseDataset(text, { roles: (names) => ({ targets: names.slice(-2) }) });
    expect(data.schema.targets.map(({ type }) => type)).toEqual(['number', 'boolean']);
  });

  test.each([
    [{ target: 'z' }, 'SCHEMA_MISMATCH', /no column "z". The columns are "id", /],
    [{ types: { z: 'date' } }, 'SCHEMA_MISMATCH', /no column "z"/],
    [{ target: 'y', ignore: ['y'] }, 'INVALID_OPTION', /two roles/],
    [{ group: 'y', name: 'f.csv' }, 'INVALID_DATA', /^f.csv: Line 5 of "y" returns to group/],
    [{ weight: 'q' }, 'INVALID_DATA', /^line 2, column "q": "a" must be a number/],
    [{ types: { x: 'date' } }, 'INVALID_DATA', /^line 2, column "x": "5" must be a date/],
    [{ traget: 'y' }, 'INVALID_OPTION', /no option "traget"/],
    [{ encoding: 'klingon' }, 'INVALID_OPTION', /"encoding"/],
  ])('refuses %j', async (options, code, message) => {
    const failure = { code, message: expect.stringMatching(message) };
    await expect(parseDataset(text, options)).rejects.toMatchObject(failure);
  });

  test('turns the row of a later error into its line', async () => {
    const data = await parseDataset('x,row 1\n\n1,2\n3,\n', { target: 'row 1', name: 'f.csv' });
    let failure;
    try {
      encodeTargets(data, 'regression');
    } catch (error) {
      failure = locateError(error, data.source);
    }
    expect(failure.message).toMatch(/^f.csv: Target "row 1" is missing in line 4/);
  });
});

describe('with a schema', () => {
  const rows = [
    { code: '007', size: 1, level: 2, y: 'a' },
    { code: 'NA', size: 2, level: 3, y: 'b' },
  ];
  const { schema } = dataset(rows, { target: 'y', types: { level: 'category' } });
  const positional = dataset([[1, 2]]).schema;

  test('reads columns as the model does, whatever they look like', async () => {
    const text = 'junk,level,size,code\n$1,2.0,,007\n1/2/2020,3,,NA\nx,NA,,7\n';
    const data = await parseDataset(text, { schema });
    expect(typesOf(data)).toEqual(['category', 'number', 'category']);
    expect(cellsOf(data)).toEqual({
      code: ['007', 'NA', '7'],
      size: [null, null, null],
      level: [2, 3, null],
    });
    expect(data.targets).toEqual([]);
    expect(data.source.notes).toEqual([
      'line 4, column "code": "7" (1 cell) did not occur in training.',
    ]);
  });

  test('matches a category whose accent is a character of its own', async () => {
    const known = dataset([{ name: 'Jos\u00e9' }]).schema;
    const data = await parseDataset('name\nJose\u0301\n', { schema: known });
    expect(cellsOf(data).name).toEqual(['Jos\u00e9']);
  });

  test('reads the target if it is there and wanted', async () => {
    const text = 'y,code,size,level\nb,007,1,2\n';
    expect(labelsOf((await parseDataset(text, { schema })).targets[0])).toEqual(['b']);
    expect((await parseDataset(text, { schema, targets: [] })).targets).toEqual([]);
  });

  test('refuses an absent column and a word for a number', async () => {
    await expect(parseDataset('code,level\n1,2\n', { schema })).rejects.toThrow(/no column "size"/);
    await expect(parseDataset('code,size,level\n1,big,2\n', { schema })).rejects.toThrow(
      /^line 2, column "size": "big" must be a number, as it was in training/,
    );
  });

  test.each([
    ['x1,id,x0\n2,9,1\n', {}],
    ['a,b\n1,2\n', {}],
    ['x1,x2\n1,2\n', {}],
    ['a,y,b\n1,0,2\n', { target: 'y' }],
    ['1,2\n', { header: false }],
    ['0,1,2\n', { header: false, target: 'x0' }],
  ])('matches %j with a model that has no names', async (text, options) => {
    const data = await parseDataset(text, { ...options, schema: positional });
    expect(cellsOf(data)).toEqual({ x0: [1], x1: [2] });
  });

  test('matches a file without a header, with or without its target', async () => {
    const training = await parseDataset('0,1,2\n', { header: false, target: 'x0' });
    for (const text of ['0,1,2\n', '1,2\n']) {
      const data = await parseDataset(text, { header: false, schema: training.schema });
      expect(cellsOf(data)).toEqual({ x1: [1], x2: [2] });
    }
  });

  test('does not guess positions', async () => {
    const read = (text) => parseDataset(text, { schema: positional });
    await expect(read('a,b,c\n1,2,3\n')).rejects.toThrow(/2 columns by position, but there are 3/);
    await expect(read('x0,y\n1,2\n')).rejects.toThrow(/no column "x1"/);
  });
});
