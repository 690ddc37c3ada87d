export { bdtks } from './bdtks/method.js';
export { annotationTree, budgetedTree, powersetTree } from './budget/methods.js';
export { softmaxTree } from './softmax/method.js';
export { type RankedClass, type SoftmaxTreeModel, softmaxTreeCodec } from './softmax/model.js';
export { type ObliqueTreeModel, obliqueTreeCodec } from './tree/frequency-model.js';
export type { HyperplaneTreeModel, ObliqueSplit } from './tree/model.js';
