import { LEFT, RIGHT } from '../threat/reach.js';

/** The rows of the left and of the right child. A row with both `sides` is in both. */
export function divideRows(rows: Uint32Array, sides: Uint8Array): Uint32Array[] {
  return [LEFT, RIGHT].map((side) => {
    let count = 0;
    for (let index = 0; index < rows.length; index++) count += +((sides[index] & side) !== 0);
    const own = new Uint32Array(count);
    for (let index = 0, place = 0; place < count; index++) {
      own[place] = rows[index];
      place += +((sides[index] & side) !== 0);
    }
    return own;
  });
}

/** The numbers below `rowCount`. */
export function allRows(rowCount: number): Uint32Array {
  const rows = new Uint32Array(rowCount);
  for (let row = 0; row < rowCount; row++) rows[row] = row;
  return rows;
}
