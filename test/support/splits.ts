/** Every way to part `rows` in two by one numeric column, with missing values on either side. */
export function* allSplits(columns, rows, minRows = 1) {
  for (const [feature, values] of columns.entries()) {
    const cuts = [...new Set(rows.map((row) => values[row]))].filter((cut) => !Number.isNaN(cut));
    for (const cut of cuts) {
      for (const missingLeft of [false, true]) {
        const isLeft = (row) => (Number.isNaN(values[row]) ? missingLeft : values[row] <= cut);
        const sides = [rows.filter(isLeft), rows.filter((row) => !isLeft(row))];
        if (sides.every((side) => side.length >= minRows)) yield { feature, sides };
      }
    }
  }
}

/** The split with the highest `score(sides)`, by trying them all. */
export function bestSplit(columns, rows, score, minRows = 1) {
  let best = { score: Number.NEGATIVE_INFINITY };
  for (const split of allSplits(columns, rows, minRows)) {
    const value = score(split.sides);
    if (value > best.score) best = { ...split, score: value };
  }
  return best;
}

/** The rows of each leaf, given the leaf of each row. */
export function rowsByLeaf(leafOfRow) {
  const groups = [];
  leafOfRow.forEach((leaf, row) => {
    groups[leaf] ??= [];
    groups[leaf].push(row);
  });
  return groups;
}

/** Solves a dense system by Gauss-Jordan elimination with pivoting. */
export function solveDense(matrix, vector) {
  const rows = matrix.map((row, index) => [...row, vector[index]]);
  for (let column = 0; column < rows.length; column++) {
    const sizes = rows.map((row, index) => (index < column ? -1 : Math.abs(row[column])));
    const best = sizes.indexOf(Math.max(...sizes));
    [rows[column], rows[best]] = [rows[best], rows[column]];
    const pivot = rows[column].map((value) => value / rows[column][column]);
    rows.forEach((row, index) => {
      rows[index] =
        index === column ? pivot : row.map((value, at) => value - row[column] * pivot[at]);
    });
  }
  return rows.map((row) => row.at(-1));
}
