import {
  booleanOption,
  choiceOption,
  integerOption,
  numberOption,
  type OptionValues,
} from '@coppice/core';
import { SCALING_OPTION } from '@coppice/linalg';
import { SMOOTHING_RANGE } from './model.js';

export const MOST_DEPTH = 12;

export const OPTIONS = {
  depth: integerOption(
    'The levels of splits; 0 is a flat softmax. By default it is chosen on held-out rows, or for a ' +
      'large table by its size.',
    undefined,
    { min: 0, max: MOST_DEPTH },
  ),
  leafClasses: integerOption(
    'k: the most classes in a leaf. By default 64, or what gives each class room in eight leaves.',
    undefined,
    { min: 1 },
  ),
  l1: numberOption(
    'α: the L1 penalty of every node, beside the summed loss. By default it is chosen on held-out ' +
      'rows, or for a large table 0.1.',
    undefined,
    { min: 0, max: 1e12 },
  ),
  l2: numberOption(
    'The factor of half the squared weights. By default it is 0 if l1 is set, and otherwise ' +
      'chosen on held-out rows, or for a large table 1.',
    undefined,
    { min: 0, max: 1e12 },
  ),
  sweeps: integerOption(
    'The passes over all nodes. By default up to 20, ending when they no longer help.',
    undefined,
    { min: 1 },
  ),
  loss: choiceOption(
    'What splits minimise: errors, the cross-entropy capped at lossCap, or the same without the ' +
      'rows that reach the cap on either side.',
    'zeroOne',
    ['zeroOne', 'capped', 'drop'],
  ),
  lossCap: numberOption('β: the cross-entropy of a class that the leaf lacks.', 100, {
    above: 0,
    max: 1e12,
  }),
  start: choiceOption(
    'Classes halved from the top down, clusters of classes, clusters of rows (which the first ' +
      'two become if leaves outnumber classes), or random hyperplanes.',
    'halves',
    ['halves', 'classes', 'rows', 'random'],
  ),
  shareRows: booleanOption(
    'Fits a leaf on all rows of its classes, and not only on those that reach it. By default it ' +
      'is on where the leaves cannot hold all classes, and hold each at most 16 times.',
    undefined,
  ),
  guard: booleanOption(
    'Keeps a node as it was if its new fit would raise the training loss.',
    true,
  ),
  prune: booleanOption('Removes dead and pure subtrees at the end.', true),
  smoothing: numberOption(
    'ε: what each class outside a leaf gets. By default it is chosen on the validation data, and ' +
      'without any it is 0.',
    undefined,
    SMOOTHING_RANGE,
  ),
  iterations: integerOption(
    'The most solver steps for a node in one sweep. By default 10, or 80 at depth 0.',
    undefined,
    { min: 1 },
  ),
  tolerance: numberOption('A solver stops when its steps gain at most this share.', 1e-4, {
    min: 0,
  }),
  scaling: SCALING_OPTION,
};

export type SoftmaxTreeOptions = OptionValues<typeof OPTIONS>;
