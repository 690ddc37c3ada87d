import {
  type DataReader,
  type Preprocessor,
  readFinite,
  readPreprocessor,
  type Schema,
} from '@coppice/core';
import { SHAPES, type Term } from './basis.js';
import { MOST_DEGREE, MOST_TERMS } from './options.js';

/** A row goes to node `left` if its cell is at most `threshold`, and else to node `left + 1`. */
export type Branch = {
  readonly column: number;
  readonly threshold: number;
  readonly left: number;
};

/** A spline, and the range of its rows' targets and fitted values. */
export type Leaf = {
  /** One for each term of the basis; 0 where the term was pruned. */
  readonly coefficients: Float64Array;
  readonly low: number;
  readonly high: number;
  readonly rowCount: number;
};

export type Node = Branch | Leaf;

/** A fitted tree in scaled units: its columns are the preprocessor's, its target (y − center) / scale. */
export interface SplineTree {
  readonly preprocessor: Preprocessor;
  readonly center: number;
  readonly scale: number;
  readonly basis: readonly Term[];
  /** Level by level, from the root. */
  readonly nodes: readonly Node[];
}

function readBasis(reader: DataReader, columnCount: number): Term[] {
  const degrees = [0];
  return reader.items().map((term, index) => {
    const parent = term.field('parent').integer(0, index);
    degrees.push(degrees[parent] + 1);
    if (degrees[parent] >= MOST_DEGREE) term.fail('has too many factors');
    if (degrees.length > MOST_TERMS) reader.fail('has too many terms');
    return {
      parent,
      column: term.field('column').integer(0, columnCount - 1),
      shape: term.field('shape').choice(SHAPES),
      knot: readFinite(term.field('knot')),
    };
  });
}

function readLeaf(reader: DataReader, termCount: number): Leaf {
  const low = readFinite(reader.field('low'));
  const high = readFinite(reader.field('high'));
  if (low > high) reader.fail('has an empty range');
  const coefficients = reader.field('coefficients').finiteArray(termCount);
  return { coefficients, low, high, rowCount: reader.field('rowCount').integer(1) };
}

function readNodes(reader: DataReader, columnCount: number, termCount: number): Node[] {
  // Children take their numbers in order, which rules out cycles, shared nodes and orphans.
  let reached = 1;
  const nodes = reader.items().map((node, index) => {
    if (index >= reached) node.fail('is the child of no node');
    if (!node.optional('left')) return readLeaf(node, termCount);
    const left = node.field('left').integer(reached, reached);
    reached += 2;
    const column = node.field('column').integer(0, columnCount - 1);
    return { column, threshold: readFinite(node.field('threshold')), left };
  });
  if (nodes.length !== reached) reader.fail(`must have ${reached} entries`);
  return nodes;
}

/** Reads and checks a saved tree. */
export function readSplineTree(body: DataReader, schema: Schema): SplineTree {
  const preprocessor = readPreprocessor(body.field('preprocessor'), schema);
  const columnCount = preprocessor.columns.length;
  const basis = readBasis(body.field('basis'), columnCount);
  return {
    preprocessor,
    center: readFinite(body.field('center')),
    scale: readFinite(body.field('scale')),
    basis,
    nodes: readNodes(body.field('nodes'), columnCount, basis.length + 1),
  };
}
