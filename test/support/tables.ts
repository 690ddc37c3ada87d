import { seeded } from './random.js';

/** Rows with numbers, a category and missing values, and the targets `price` and `grade`. */
export function shopRows(count, grades = ['low', 'middle', 'high']) {
  const random = seeded(7);
  return Array.from({ length: count }, () => {
    const area = 20 + 100 * random.uniform();
    const town = random.integer(40);
    const age = random.uniform() < 0.1 ? null : random.integer(80);
    const price = 3 * area + 40 * (town % 3) - (age ?? 90) + 10 * random.normal();
    const grade = grades[Number(price > 160) + Number(price > 260)];
    return { area, town: `town ${town}`, age, price, grade };
  });
}

export function toCsv(rows) {
  const quote = (cell) => (typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)];
  return lines.map((cells) => `${cells.map(quote).join(',')}\n`).join('');
}
