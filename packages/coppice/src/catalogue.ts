import type { Method } from '@coppice/core';
import { additiveFamily } from './families/additive.js';
import { diffusionFamily } from './families/diffusion.js';
import type { Family } from './families/family.js';
import { kernelBoostFamily } from './families/kernel-boost.js';
import { logLinearFamily } from './families/log-linear.js';
import { multioutputFamily } from './families/multioutput.js';
import { neuralTreesFamily } from './families/neural-trees.js';
import { obliqueTreesFamily } from './families/oblique-trees.js';
import { onlineTreesFamily } from './families/online-trees.js';
import { ordinalFamily } from './families/ordinal.js';
import { robustFamily } from './families/robust.js';
import { autoOver, selectionFamily } from './families/selection.js';
import { treeLearnersFamily } from './families/tree-learners.js';

export const FAMILIES: readonly Family[] = [
  treeLearnersFamily,
  kernelBoostFamily,
  additiveFamily,
  ordinalFamily,
  multioutputFamily,
  robustFamily,
  diffusionFamily,
  neuralTreesFamily,
  obliqueTreesFamily,
  onlineTreesFamily,
  logLinearFamily,
  selectionFamily,
];

/** The methods that are not made of the others. */
export const BASIC_METHODS: readonly Method[] = /* @__PURE__ */ FAMILIES.flatMap(
  (family) => family.methods,
);

/** Tunes the built-in methods within a budget, and blends the best into one model. */
export const auto = /* @__PURE__ */ autoOver(BASIC_METHODS);

/** Every built-in method. The first is the default. */
export const methods: readonly Method[] = /* @__PURE__ */ BASIC_METHODS.concat(auto);
