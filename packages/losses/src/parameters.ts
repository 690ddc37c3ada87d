// The parameters that a loss shares with its metric.

import { numberOption } from '@coppice/core';

export const LEVEL_OPTION = /* @__PURE__ */ numberOption(
  'The quantile to predict: the share of targets that should lie below the prediction.',
  0.5,
  { above: 0, below: 1 },
);

export const POWER_OPTION = /* @__PURE__ */ numberOption(
  "Tweedie's variance power: near 1 is like Poisson, near 2 like gamma.",
  1.5,
  { above: 1, below: 2 },
);

export const P_OPTION = /* @__PURE__ */ numberOption(
  'The exponent of the Lp loss |target - prediction|^p. Below 2 it resists outliers.',
  2,
  { min: 1 },
);

export const DELTA_OPTION = /* @__PURE__ */ numberOption(
  "The error at which Huber's loss turns from squared to absolute. By default, 1.345 robust " +
    'standard deviations of the target.',
  undefined,
  { above: 0 },
);
