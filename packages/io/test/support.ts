import { columnValues, labelOf } from '@coppice/core';
import { strToU8, zipSync } from 'fflate';

/** The features of a dataset as the user would see them, by name, with null for missing. */
export function cellsOf(data) {
  const entries = data.schema.features.map((column, index) => [
    column.name,
    labelsOf({ ...column, values: columnValues(data.features, index) }),
  ]);
  return Object.fromEntries(entries);
}

export function labelsOf(column) {
  return Array.from(column.values, (value) =>
    Number.isNaN(value) ? null : labelOf(column, value),
  );
}

export function typesOf(data) {
  return data.schema.features.map((column) => column.type);
}

export async function* inPieces(bytes, size) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.slice(start, start + size);
}

function sheetCell(value, place) {
  if (value === null) return '';
  if (value.xml) return `<c r="${place}" ${value.xml}</c>`;
  if (value instanceof Date) {
    return `<c r="${place}" s="1"><v>${(value.getTime() / 86_400_000 + 25_569).toPrecision(15)}</v></c>`;
  }
  if (typeof value === 'string')
    return `<c r="${place}" t="inlineStr"><is><t>${value}</t></is></c>`;
  return `<c r="${place}" t="${typeof value === 'boolean' ? 'b' : 'n'}"><v>${Number(value)}</v></c>`;
}

/** An xlsx file with the given rows in each sheet. Sheets whose name starts with _ are hidden. */
export function workbook(sheets) {
  const main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';
  const office = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
  const names = Object.keys(sheets);
  const entry = (name, at) =>
    `<sheet name="${name}" sheetId="${at + 1}" state="${name[0] === '_' ? 'hidden' : 'visible'}" r:id="r${at}"/>`;
  const link = (id, kind, target) =>
    `<Relationship Id="${id}" Type="${office}/${kind}" Target="${target}"/>`;
  const links = names.map((_, at) => link(`r${at}`, 'worksheet', `worksheets/sheet${at}.xml`));
  const files = {
    'xl/workbook.xml': `<workbook ${main} xmlns:r="${office}"><sheets>${names.map(entry).join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${links.join('')}${link('s', 'styles', 'styles.xml')}</Relationships>`,
    'xl/styles.xml': `<styleSheet ${main}><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>`,
  };
  names.forEach((name, at) => {
    const rows = sheets[name].map((cells, row) => {
      const xml = cells.map((cell, column) =>
        sheetCell(cell, String.fromCharCode(65 + column) + (row + 1)),
      );
      return `<row r="${row + 1}">${xml.join('')}</row>`;
    });
    files[`xl/worksheets/sheet${at}.xml`] =
      `<worksheet ${main}><sheetData>${rows.join('')}</sheetData></worksheet>`;
  });
  return zipSync(
    Object.fromEntries(Object.entries(files).map(([path, xml]) => [path, strToU8(xml)])),
  );
}
