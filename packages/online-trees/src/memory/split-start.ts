// The paper's new router learns mostly from the balance, which alternates, so its first cut is
// arbitrary. Starting it across the principal direction keeps near memories together.

import { runStepsSync } from '@coppice/core';
import { dotRow, principalComponent } from '@coppice/linalg';
import type { OnlineRegressor } from '../regressor.js';
import { tableOf } from '../row-table.js';
import type { FeatureVector } from '../vector.js';

const MOST_PASSES = 8;

/** Trains a router to part keys at their mean, along the direction in which they vary most. */
export function startRouter(router: OnlineRegressor, keys: readonly FeatureVector[]): void {
  const table = tableOf(keys);
  const direction = runStepsSync(principalComponent(table, new Float64Array(keys.length).fill(1)));
  const heights = keys.map((_, row) => dotRow(table, row, direction));
  const mean = heights.reduce((sum, height) => sum + height) / keys.length;
  const sides = heights.map((height) => (height > mean ? 1 : -1));
  for (let pass = 0, mistakes = 1; pass < MOST_PASSES && mistakes > 0; pass++) {
    mistakes = 0;
    keys.forEach((key, row) => {
      const score = router.score(key);
      if (score * sides[row] <= 0) mistakes++;
      router.learn(key, sides[row], 1, score);
    });
  }
}
