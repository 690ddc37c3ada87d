import type { ColumnSchema } from '@coppice/core';
import { CONSTANT, hasLevel, LINE, nodeOf, type PilotNode, type PilotTree } from './tree.js';
import { inverseYeoJohnson } from './yeo-johnson.js';

const DIGITS = 4;
const THRESHOLD_DIGITS = 5;
const MOST_DIGITS = 17;

/** A line in one feature. `reach` is the feature's largest size over the width of its range. */
interface Term {
  readonly slope: number;
  readonly reach: number;
}

/** The sum of the fits along a path, in the units of the tree's running sum. */
interface Formula {
  readonly intercept: number;
  readonly terms: ReadonlyMap<number, Term>;
}

/** What a tree is printed with. */
export interface Legend {
  readonly features: readonly ColumnSchema[];
  readonly powers: Float64Array;
  /** What stands left of each formula's equals sign. */
  readonly target: string;
}

/** A name as it is, or in quotes where it could be misread as part of a formula. */
export function quoteName(name: string): string {
  return /^[\p{L}_][\p{L}\p{N}_.]*$/u.test(name) ? name : JSON.stringify(name);
}

function round(value: number, digits: number): string {
  return String(Number(value.toPrecision(Math.min(digits, MOST_DIGITS))));
}

function addSide({ intercept, terms }: Formula, node: PilotNode, isLeft: boolean): Formula {
  const { feature, low, high } = node;
  const slope = isLeft ? node.leftSlope : node.rightSlope;
  const value = isLeft ? node.leftValue - slope * low : node.rightValue - slope * high;
  if (slope === 0) return { intercept: intercept + value, terms };
  const term = {
    slope: slope + (terms.get(feature)?.slope ?? 0),
    reach: terms.get(feature)?.reach ?? Math.max(-low, high) / (high - low),
  };
  return { intercept: intercept + value, terms: new Map(terms).set(feature, term) };
}

function printFormula({ intercept, terms }: Formula, tree: PilotTree, legend: Legend): string {
  // A feature far from zero cancels against the intercept, so both need more digits.
  const reach = [...terms.values()].reduce((most, term) => Math.max(most, term.reach), 1);
  const digits = DIGITS + Math.floor(Math.log10(reach));
  const parts = [...terms].map(([feature, term]) => {
    const name = quoteName(legend.features[feature].name);
    const power = legend.powers[feature];
    const regressor = power === 1 ? name : `yeoJohnson(${name}, ${power})`;
    const slope = tree.scale * term.slope;
    return ` ${slope < 0 ? '-' : '+'} ${round(Math.abs(slope), digits)} * ${regressor}`;
  });
  const offset = tree.scale === 0 ? MOST_DIGITS : Math.log10(Math.abs(tree.center / tree.scale));
  const constant = round(
    tree.center + tree.scale * intercept,
    digits + Math.floor(Math.max(offset, 0)),
  );
  return `${legend.target} = ${constant}${parts.join('')}`;
}

function printCondition(node: PilotNode, { features, powers }: Legend): string {
  const { feature, levelBits, threshold } = node;
  const { levels, type } = features[feature];
  const name = quoteName(features[feature].name);
  if (levels && levelBits) {
    const left = levels.filter((_, level) => hasLevel(levelBits, level));
    return `${name} in [${left.map((level) => JSON.stringify(level)).join(', ')}]`;
  }
  if (threshold === Number.POSITIVE_INFINITY) return `${name} is not missing`;
  if (type === 'boolean') return `${name} is false`;
  const cut = inverseYeoJohnson(threshold, powers[feature]);
  const date = type === 'date' ? new Date(cut).toJSON() : undefined;
  const wholeDigits = Math.ceil(Math.log10(Math.abs(cut) + 1));
  return `${name} <= ${date ?? round(cut, Math.min(wholeDigits + THRESHOLD_DIGITS, 15))}`;
}

/** A tree as nested conditions, with the sum of each path's fits at its end. */
export function printTree(tree: PilotTree, legend: Legend): string {
  const lines: string[] = [];
  const root: Formula = { intercept: 0, terms: new Map() };
  const waiting = [{ index: 0, indent: '', formula: root, isElse: false }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const { index, indent, formula, isElse } = next;
    const node = nodeOf(tree, index);
    if (isElse) lines.push(`${indent.slice(2)}else`);
    if (node.fit === CONSTANT) {
      const sum = addSide(formula, node, true);
      lines.push(`${indent}${printFormula(sum, tree, legend)}  (${node.rowCount} rows)`);
      continue;
    }
    const inner = node.fit === LINE ? indent : `${indent}  `;
    if (node.fit !== LINE) {
      lines.push(`${indent}if ${printCondition(node, legend)}`);
      const right = addSide(formula, node, false);
      waiting.push({ index: node.right, indent: inner, formula: right, isElse: true });
    }
    const left = addSide(formula, node, true);
    waiting.push({ index: index + 1, indent: inner, formula: left, isElse: false });
  }
  return lines.join('\n');
}
