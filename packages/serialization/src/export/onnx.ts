import {
  type Label,
  type Link,
  leafWidth,
  type Model,
  schemaOf,
  type TreeEnsemble,
} from '@coppice/core';
import { spellNumber } from '../format/document-writer.js';
import { refuseUnsupported } from '../refusals.js';
import { exportableTrees } from './exportable.js';
import { ELEMENT, OnnxGraph, type Tensor } from './onnx-graph.js';
import { sumLinearTrees } from './onnx-linear.js';
import { splitInput, TreeOperator } from './onnx-trees.js';

function addRawScores(graph: OnnxGraph, model: TreeEnsemble): string {
  const input = splitInput(graph, graph.input('features', model.schema.features.length), model);
  const operator = new TreeOperator(input);
  for (const [output, value] of model.start.entries()) operator.addConstant(output, value);
  for (const tree of model.trees.filter((tree) => !tree.linear)) {
    const width = leafWidth(tree);
    for (let index = 0; index < width; index++) {
      operator.addTree(tree, tree.output + index, (leaf) => tree.leafValues[leaf * width + index]);
    }
  }
  const scores = operator.apply(graph, model.outputCount);
  if (!model.trees.some((tree) => tree.linear)) return scores;
  const columns = Array.from(model.start, (_, output) => {
    const column = graph.apply('Gather', [scores, graph.integers([output])], { axis: 1 });
    const trees = model.trees.filter((tree) => tree.linear && tree.output === output);
    if (trees.length === 0) return column;
    return graph.apply('Add', [column, sumLinearTrees(graph, input, trees)]);
  });
  return graph.apply('Concat', columns, { axis: 1 });
}

function addLink(graph: OnnxGraph, link: Link, raw: string): string {
  if (link === 'identity') return raw;
  if (link === 'exp') return graph.apply('Exp', [raw]);
  if (link === 'logistic') return graph.apply('Sigmoid', [raw]);
  if (link === 'softmax') return graph.apply('Softmax', [raw], { axis: 1 });
  // ONNX Runtime has Softplus in single precision only. This is max(x, 0) + ln(1 + e^-|x|).
  const small = graph.apply('Exp', [graph.apply('Neg', [graph.apply('Abs', [raw])])]);
  const excess = graph.apply('Log', [graph.apply('Add', [graph.scalar(1), small])]);
  return graph.apply('Add', [graph.apply('Max', [raw, graph.scalar(0)]), excess]);
}

function labelType(classes: readonly Label[]): Tensor['type'] {
  if (classes.every(Number.isSafeInteger)) return 'int64';
  if (classes.every((label) => typeof label === 'number')) return 'double';
  return classes.every((label) => typeof label === 'boolean') ? 'bool' : 'string';
}

function isAbove(graph: OnnxGraph, values: string, limit: number): string {
  const isGreater = graph.apply('Greater', [values, graph.scalar(limit)]);
  return graph.apply('Cast', [isGreater], { to: ELEMENT.int64 });
}

function addClassOutputs(graph: OnnxGraph, model: Model, classes: readonly Label[], raw: string) {
  const { link, outputCount } = model.header;
  const linked = addLink(graph, link, raw);
  let position: string;
  if (outputCount === 1 && classes.length === 2) {
    const complement = graph.apply('Sub', [graph.scalar(1), linked]);
    const both = graph.apply('Concat', [complement, linked], { axis: 1 });
    graph.output('probabilities', both, 'double', 2);
    const isSecond = isAbove(graph, raw, link === 'logistic' ? 0 : 0.5);
    position = graph.apply('Squeeze', [isSecond, graph.integers([1])]);
  } else {
    graph.output('probabilities', linked, 'double', outputCount);
    position = graph.apply('ArgMax', [raw], { axis: 1, keepdims: 0 });
  }
  const type = labelType(classes);
  const label = graph.apply('Gather', [graph.constant({ type, values: classes }), position]);
  graph.output('prediction', label, type);
}

function metadataOf({ schema, classes }: Model): Record<string, string> {
  const spell = (_: string, value: unknown) =>
    typeof value === 'number' ? spellNumber(value) : value;
  const features = schema.features.map(schemaOf);
  return {
    features: JSON.stringify(features, spell),
    ...(classes && { classes: JSON.stringify(classes, spell) }),
  };
}

/**
 * A tree ensemble as an ONNX model in double precision. Its input `features` is the matrix that
 * `model.encode` gives; its outputs are `raw`, `prediction` and, of a classifier, `probabilities`.
 */
export function toOnnx(model: Model): Uint8Array<ArrayBuffer> {
  const ensemble = exportableTrees('toOnnx', 'ONNX', model);
  const { schema, classes, task, link, outputCount } = model.header;
  if (schema.features.length === 0) {
    refuseUnsupported('A model without features cannot be exported to ONNX.');
  }
  const graph = new OnnxGraph();
  const raw = addRawScores(graph, ensemble);
  graph.output('raw', raw, 'double', outputCount);
  if (classes) {
    addClassOutputs(graph, model, classes, raw);
  } else if (task === 'multilabel') {
    const probabilities = addLink(graph, link, raw);
    graph.output('probabilities', probabilities, 'double', outputCount);
    graph.output('prediction', isAbove(graph, probabilities, 0.5), 'int64', outputCount);
  } else {
    graph.output('prediction', addLink(graph, link, raw), 'double', outputCount);
  }
  return graph.encode(metadataOf(model));
}
