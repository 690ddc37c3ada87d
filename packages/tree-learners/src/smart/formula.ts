import { quoteName } from '../pilot/print.js';
import { factorsOf, type Shape } from './basis.js';
import type { Leaf, SplineTree } from './spline-tree.js';

/** One factor of a term: x − knot if `linear`, max(0, x − knot) if `above`, else max(0, knot − x). */
export interface SplineFactor {
  /** A feature, or a 0/1 column such as `[port = Cherbourg]` or `[age is missing]`. */
  readonly column: string;
  readonly shape: Shape;
  readonly knot: number;
}

/** One leaf of a spline tree, with all numbers in the units of the data. */
export interface SplineRegion {
  /** A row is in the region if it meets all of these. `isAbove` is >, and its opposite ≤. */
  readonly conditions: readonly { column: string; isAbove: boolean; threshold: number }[];
  /** The training rows in the region. */
  readonly rowCount: number;
  readonly intercept: number;
  /** Each adds its coefficient times the product of its factors. */
  readonly terms: readonly { coefficient: number; factors: readonly SplineFactor[] }[];
}

function splineOf(tree: SplineTree, names: readonly string[], { coefficients, rowCount }: Leaf) {
  const { preprocessor, basis, center, scale } = tree;
  const kept = [...coefficients.keys()].filter((term) => term > 0 && coefficients[term] !== 0);
  const terms = kept.map((term) => {
    let coefficient = coefficients[term] * scale;
    const factors = factorsOf(basis, term).map(({ column, shape, knot }) => {
      const prepared = preprocessor.columns[column];
      coefficient /= prepared.scale;
      const isAtMin = knot === preprocessor.lows[column];
      const ownKnot = isAtMin ? prepared.min : preprocessor.toUserUnits(column, knot);
      return { column: names[column], shape, knot: ownKnot };
    });
    return { coefficient, factors };
  });
  return { rowCount, intercept: center + coefficients[0] * scale, terms };
}

/** The leaves from left to right. */
export function regionsOf(tree: SplineTree): SplineRegion[] {
  const names = tree.preprocessor.names();
  const regions: SplineRegion[] = [];
  const waiting = [{ index: 0, conditions: [] as SplineRegion['conditions'] }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const node = tree.nodes[next.index];
    if (!('left' in node)) {
      regions.push({ conditions: next.conditions, ...splineOf(tree, names, node) });
      continue;
    }
    const threshold = tree.preprocessor.toUserUnits(node.column, node.threshold);
    for (const isAbove of [true, false]) {
      const conditions = [...next.conditions, { column: names[node.column], isAbove, threshold }];
      waiting.push({ index: node.left + Number(isAbove), conditions });
    }
  }
  return regions;
}

/** Rounds to `digits` of the value or, if that is finer, of `spread`: a timestamp keeps its seconds. */
function rounded(value: number, digits: number, spread = Infinity): number {
  const extra = Math.max(Math.ceil(Math.log10(Math.abs(value) / spread)) - 1, 0) || 0;
  return Number(value.toPrecision(Math.min(digits + extra, 17)));
}

/** A deeper cut of the same column and side implies those above it. */
function tightest(conditions: SplineRegion['conditions']) {
  return conditions.filter(({ column, isAbove }, depth) =>
    conditions.slice(depth + 1).every((it) => it.column !== column || it.isAbove !== isAbove),
  );
}

/** The tree as text: for each region, its conditions and then a line for each term. */
export function formulaOf(tree: SplineTree, target: string, digits: number): string {
  const { preprocessor } = tree;
  const columns = new Map(preprocessor.names().map((name, at) => [name, preprocessor.columns[at]]));
  const place = (column: string, value: number) =>
    rounded(value, digits, columns.get(column)?.scale);

  const isIndicator = (column: string) => columns.get(column)?.kind !== 'value';
  // Brackets delimit an indicator already, so only a line break or the like needs escaping there.
  const printName = (column: string) =>
    isIndicator(column) ? JSON.stringify(column).slice(1, -1) : quoteName(column);

  const printFactor = ({ column, shape, knot }: SplineFactor) => {
    const at = place(column, knot);
    const name = printName(column);
    if (shape === 'below') return `max(0, ${at} - ${name})`;
    const gap = at === 0 ? name : `${name} ${at < 0 ? '+' : '-'} ${Math.abs(at)}`;
    if (shape === 'above') return `max(0, ${gap})`;
    return at === 0 ? gap : `(${gap})`;
  };
  const printCondition = ({ column, isAbove, threshold }: SplineRegion['conditions'][number]) => {
    const name = printName(column);
    if (isIndicator(column)) return isAbove ? name : `not ${name}`;
    return `${name} ${isAbove ? '>' : '<='} ${place(column, threshold)}`;
  };
  const printRegion = ({ conditions, rowCount, intercept, terms }: SplineRegion) => {
    const lines = [`${quoteName(target)} = ${rounded(intercept, digits, tree.scale)}`];
    for (const { coefficient, factors } of terms) {
      const product = [rounded(Math.abs(coefficient), digits), ...factors.map(printFactor)];
      lines.push(`  ${coefficient < 0 ? '-' : '+'} ${product.join(' * ')}`);
    }
    if (conditions.length === 0) return lines;
    const heading = `if ${tightest(conditions).map(printCondition).join(' and ')} (${rowCount} rows):`;
    return [heading, ...lines.map((line) => `  ${line}`)];
  };
  return regionsOf(tree).flatMap(printRegion).join('\n');
}
