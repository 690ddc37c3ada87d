import { dataset, withCalendarFeatures } from '@coppice/core';
import { parseDataset } from '@coppice/io';
import fc from 'fast-check';
import Papa from 'papaparse';
import { describe, expect, test } from 'vitest';
import { CsvRecords } from '../src/csv/records.js';
import { cellsOf, labelsOf, typesOf } from './support.js';

const column = (cells, name = 'x') => `${name},k\n${cells.map((cell) => `"${cell}",1\n`).join('')}`;
const readColumn = async (cells, options) => cellsOf(await parseDataset(column(cells), options)).x;

describe('around the table', () => {
  test.each([
    ['a title', 'Report\n\na,b\n1,5\n2,7\n', /^line 1: Passed over 2 lines above the header/],
    ['a padded title', 'Report;\n;\na;b\n1;5\n2;7\n', /above the header/],
    ['a title with a comma', 'Sales, by year\na,b\n1,5\n2,7\n', /above the header/],
    ['a title that is the target', 'b\na,b\n1,5\n2,7\n', /above the header/],
    ['comments', '# from: x, y\na,b\n1,5\n# more\n2,7\n', /1 line of comments/m],
    ['totals', 'n,a,b\nx,1,5\ny,2,7\nTotal,3,12\n,,\n', /line 4, column "n": "Total" starts/],
    ['a second header', 'a,b\n1,5\n\uFEFFa,b\n2,7\n', /line 3: .* the header again/],
    ["R's row names", '"a" "b"\n"1" 1 5\n"2" 2 7\n'.replaceAll(' ', '\t'), /index/],
    ['aligning spaces', '  a   b\n  1   5\n  2   7\n', /^$/],
    ["pandas' index", 'Unnamed: 0,a,b\n0,1,5\n1,2,7\n', /index/],
    ['an empty margin', ',,,\n,a,b,\n,1,5,\n,2,7\n\x1a', /^$/],
  ])('reads past %s', async (_, text, note) => {
    const data = await parseDataset(text, { target: 'b' });
    const { n, ...features } = cellsOf(data);
    expect([features, labelsOf(data.targets[0])]).toEqual([{ a: [1, 2] }, [5, 7]]);
    expect(data.source.notes.join('\n')).toMatch(note);
  });

  test.each([
    ['a,b\n1,5\n3\n2,7\n', { ragged: 'skip' }],
    ['a,b\nkg,m\n1,5\n2,7\n', { skipRows: 1 }],
    ['a,b\nx,1,5\ny,2,7\n', { index: true }],
    ['a,,b\n1,x,5\n2,y,7\n', { ignore: ['column 2'] }],
    ['a,b\n1,5\n2,7\nTotal,1\n\n', { skipFooter: 1 }],
  ])('refuses %j and names %j, which settles it', async (text, option) => {
    const [[name, value]] = Object.entries(option);
    await expect(parseDataset(text)).rejects.toThrow(`{ ${name}: ${JSON.stringify(value)} }`);
    expect(cellsOf(await parseDataset(text, option))).toEqual({ a: [1, 2], b: [5, 7] });
  });

  test('fills short rows, but never cuts a long one', async () => {
    const read = (text) => parseDataset(text, { ragged: 'fill' });
    expect(cellsOf(await read('a,b\n1,2\n3\n4,5,\n')).b).toEqual([2, null, 5]);
    await expect(read('a,b\n1,2\n3,4,5\n')).rejects.toThrow(/^line 3/);
  });

  test('never takes a row for the header', async () => {
    await expect(parseDataset('5.1,3.5,setosa\n4.9,3,setosa\n')).rejects.toThrow(/header: false/);
    await expect(parseDataset('a,,c\nx,y,z\nu,v,w\n')).rejects.toThrow(/no name in the header/);
    expect((await parseDataset('name\nSmith\nJones\n')).rowCount).toBe(2);
    expect(cellsOf(await parseDataset('x\n1,5\n2,25\n'))).toEqual({ x: [1.5, 2.25] });
  });

  test('cuts cells as Papa Parse writes them', () => {
    const cell = fc
      .stringMatching(/^(?:[a1é東-][a1é東,."\n -]{0,5}[a1"])?$/)
      .map((it) => it.replace('東', '🌳'));
    const rows = fc.array(fc.array(cell, { minLength: 2, maxLength: 4 }), { minLength: 1 });
    const property = fc.property(
      rows,
      fc.constantFrom(',', '\t', '::', '§'),
      (table, delimiter) => {
        const text = table.map((row) => `${Papa.unparse([row], { delimiter })}\n`).join('');
        const records = new CsvRecords({ text, line: 1 }, { delimiter, quotes: true });
        const cells = records.lines.map((_, record) =>
          Array.from({ length: records.width(record) }, (_, at) => records.text(record, at)),
        );
        expect(cells).toEqual(table);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('numbers', () => {
  test.each(['en-US', 'de-DE', 'fr-FR', 'de-CH', 'en-IN', 'sv-SE'])(
    'reads them as %s writes them',
    async (locale) => {
      const { format } = new Intl.NumberFormat(locale, { maximumFractionDigits: 4 });
      const number = fc.tuple(fc.integer(), fc.nat(4), fc.nat(8)).map(([digits, decimals, cut]) => {
        return Number(`${Math.trunc(digits / 10 ** cut) + 0}e-${decimals}`);
      });
      // The only cell that is sure to tell the decimal mark comes last.
      const numbers = [1234, 1.234, ...fc.sample(number, { seed: 1, numRuns: 400 }), 0.5];
      expect(await readColumn(numbers.map(format))).toEqual(numbers);
    },
  );

  test('reads every digit string as Number does', async () => {
    const decimal = fc.stringMatching(/^-?[0-9]{1,17}(\.[0-9]{0,17})?(e-?[0-9]{1,2})?$/);
    const cells = fc.sample(decimal, { seed: 1, numRuns: 3000 });
    expect(cellsOf(await parseDataset(`x\n${cells.join('\n')}`)).x).toEqual(cells.map(Number));
  });

  test.each([
    [['$1,234.50', '-$5', '($7.25)', '$ -', '8'], {}, [1234.5, -5, -7.25, 0, 8]],
    [['1.234,50 €', '5-', '-7 €'], {}, [1234.5, -5, -7]],
    [['12.3%', '0%', '0', '-5 %'], {}, [0.123, 0, 0, -0.05]],
    [['12.3%', '7'], { percent: 'whole' }, [12.3, 7]],
    [['12 kg', '１３.５'], {}, [12, 13.5]],
    [['14:30', '2:45 AM', '12:00:00 am'], {}, [14.5, 2.75, 0]],
    [['1', '#DIV/0!', '-999.0'], { missing: ['-999'] }, [1, null, null]],
    [['=""007""', '=""12""'], {}, ['007', '12']],
    [['Yes', 'no', 'Y', 'WAHR', 'n/a'], {}, [true, false, true, true, null]],
    [['F', 'F'], {}, ['F', 'F']],
  ])('reads %j with %j', async (cells, options, expected) => {
    expect(await readColumn(cells, options)).toEqual(expected);
  });

  test('keeps percentages whole in a column that is named for them', async () => {
    expect(cellsOf(await parseDataset(column(['12%'], 'pct'))).pct).toEqual([12]);
  });

  test('settles a number in doubt by another column, and says so', async () => {
    const data = await parseDataset('a;b\n1.250;0,5\n');
    expect(cellsOf(data)).toEqual({ a: [1250], b: [0.5] });
    expect(data.source.notes[0]).toMatch(/"1.250" in column "a" is read as 1250/);
  });

  test.each([
    [['$5.5', '€7'], /^line 3, column "x": "€7" is not in the unit of "\$5.5"/],
    [['5%', '0', '0', '7'], /^line 5, column "x": "7" is not in the unit.*percent/],
    [['13/01/2024', '01/13/2024'], /^line 3, column "x": .* not written in the way.*dateOrder/],
    [['24-01-05', '24-01-17', '24-02-21'], /may start or end with its year/],
    [['31/01/2024', '31/02/2024', '01/03/2024'], /^line 3, .* is not a valid date/],
  ])('refuses %j', async (cells, message) => {
    await expect(readColumn(cells)).rejects.toThrow(message);
  });
});

describe('dates', () => {
  const day = Date.UTC(2024, 0, 31);
  test.each([
    ...['2024/1/31', '31.01.2024', '1/31/24', '31-Jan-24', 'January 31st, 2024', '31JAN2024'],
    ...['2024年1月31日', 'Wednesday, 31 January 2024', '31. Januar 2024', '31 de enero de 2024'],
  ])('reads the day %s', async (text) => {
    expect(await readColumn([text])).toEqual([day]);
  });

  test.each([
    ...[
      '2024-01-31T14:05:00.000Z',
      '2024-01-31 15:05:00+0100',
      '1/31/2024 2:05 PM',
      '20240131T140500Z',
    ],
    ...['Wed, 31 Jan 2024 09:05:00 EST', 'Wed Jan 31 14:05:00 2024', '31/Jan/2024:19:35:00 +0530'],
    'Wed Jan 31 2024 15:05:00 GMT+0100 (Central European Standard Time)',
  ])('reads the moment %s', async (text) => {
    expect(await readColumn([text, text])).toEqual(Array(2).fill(Date.UTC(2024, 0, 31, 14, 5)));
  });

  test('reads ISO text as Date writes it', async () => {
    const range = { min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true };
    const dates = fc.sample(fc.date(range), { seed: 1, numRuns: 300 });
    expect(await readColumn(dates.map((date) => date.toISOString()))).toEqual(dates.map(Number));
  });

  test('takes the order from a late cell, or from the caller', async () => {
    const second = Date.UTC(2024, 0, 2);
    expect(await readColumn(['01/02/2024', '01/31/2024'])).toEqual([second, day]);
    expect(await readColumn(['01/02/2024'], { dateOrder: 'mdy' })).toEqual([second]);
    expect(await readColumn(['24-01-31'], { dateOrder: 'ymd' })).toEqual([day]);
    expect(await readColumn(['45322'], { types: { x: 'date' }, dateNumbers: 'days' })).toEqual([
      day,
    ]);
  });

  test('leaves versions and codes alone', async () => {
    for (const cells of [
      ['1.2.10', '3.1.12'],
      ['20-29', '30-39'],
      ['May', 'June'],
      ['55-66-77', '88-99-11'],
    ]) {
      expect(await readColumn(cells)).toEqual(cells);
    }
  });

  test('adds the calendar features that the API adds', async () => {
    const text = column(['2024-03-10 18:30', '', '1969-12-31 23:45']);
    const data = await parseDataset(text);
    expect(cellsOf(data)).toMatchObject({
      'x (month)': [3, null, 12],
      'x (day)': [10, null, 31],
      'x (weekday)': [7, null, 3],
      'x (hour)': [18.5, null, 23.75],
    });
    const bare = await parseDataset(text, { calendar: false });
    expect(typesOf(bare)).toEqual(['date', 'number']);
    expect(cellsOf(withCalendarFeatures(bare))).toEqual(cellsOf(data));
  });
});

describe('code pages', () => {
  /** Encodes by searching the decoder's table. */
  function encode(text, page) {
    const decoder = new TextDecoder(page);
    const sequences = Array.from({ length: 256 }, (_, byte) => [byte]);
    for (let pair = page.startsWith('windows') ? 65_536 : 0x8140; pair < 0xd800; pair++)
      sequences.push([pair >> 8, pair & 255]);
    const bytesOf = new Map(
      sequences.map((bytes) => [
        decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode(),
        bytes,
      ]),
    );
    return Uint8Array.from([...text].flatMap((character) => bytesOf.get(character)));
  }
  const cities = (names, page) => encode(`city\n${names.replaceAll(' ', '\n')}\n`, page);

  test.each([
    ['windows-1252', 'Köln Málaga d’Azur Tromsø 5€'],
    ['windows-1250', 'Łódź Kraków Gdańsk'],
    ['windows-1251', 'Москва Казань'],
    ['windows-1253', 'Αθήνα Πάτρα'],
    ['windows-1254', 'İstanbul Eskişehir Muğla'],
    ['shift_jis', '東京 大阪'],
    ['gbk', '北京 上海 广州'],
    ['euc-kr', '서울 부산 인천 대구'],
    ['big5', '台北 高雄'],
  ])('tells %s', async (page, names) => {
    const data = await parseDataset(cities(names, page));
    expect(cellsOf(data).city).toEqual(names.split(' '));
    expect(data.source.notes[0]).toContain(`read as ${page}`);
  });

  test('asks where two pages fit, unless the model knows the words', async () => {
    const bytes = cities('Győr', 'windows-1250');
    await expect(parseDataset(bytes)).rejects.toThrow(/^line 2: .*"windows-1250" } for "Győr"/);
    const { schema } = dataset([{ city: 'Győr' }]);
    expect(cellsOf(await parseDataset(bytes, { schema })).city).toEqual(['Győr']);
  });

  test('refuses a stray byte among UTF-8', async () => {
    const bytes = Buffer.concat([
      Buffer.from('a\nKöln\n'),
      Buffer.from('Zürich\nMálaga\n', 'latin1'),
    ]);
    await expect(parseDataset(bytes)).rejects.toThrow(/^line 3: .*not valid UTF-8/);
  });
});

describe('for a model', () => {
  const rows = ['New York', 'ab', 'AB', '=1+1'].map((city) => ({
    home_city: city,
    y: city === 'ab' ? 'yes' : 'no',
  }));
  const { schema } = dataset(rows, { target: 'y' });

  test('matches names and categories where only one can be meant', async () => {
    const data = await parseDataset("HOME CITY,Y\nnewyork,TRUE\nAb,No\nAB,no\n'=1+1,no\n", {
      schema,
    });
    expect(cellsOf(data)).toEqual({ home_city: ['New York', 'Ab', 'AB', '=1+1'] });
    expect(labelsOf(data.targets[0])).toEqual(['yes', 'no', 'no', 'no']);
    await expect(parseDataset('Home_City,HOME_CITY\na,b\n', { schema })).rejects.toThrow(
      /not clear/,
    );
  });

  test('does not let one column stand for two', async () => {
    const twins = dataset([{ a: 1, A: 2 }]).schema;
    await expect(parseDataset('a\n1\n', { schema: twins })).rejects.toThrow(/no column "A"/);
  });
});
