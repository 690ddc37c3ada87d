// What the sizes of a table alone decide: landmarks, the solver, memory and the cost of a round.

import type { BoostingTables } from '@coppice/core';
import { checkMemory, chooseSize, type Size } from '../solving/size.js';
import type { LearnerSettings } from './options.js';

/** An exact fit of this many rows takes 64 MB. */
const MOST_EXACT_ROWS = 2000;
const USUAL_LANDMARKS = 1000;
const FEWEST_LANDMARKS = 128;
/** The most rows times landmarks that are taken unasked: 800 MB, and in a search 16 MB. */
const MOST_CELLS = 1e8;
const MOST_SEARCHED_CELLS = 2e6;
/** A table with more columns gets fewer landmarks in proportion. */
const WIDE_COLUMNS = 500;
/** Multiplications for each round up to which Newton steps are solved exactly unasked. */
const CHEAP_FACTORING = 3e6;
const USUAL_SOLVER_STEPS = 3;
/** Rough nanoseconds: of a multiplication in a blocked product, of reading a cell, and for each score. */
const PRODUCT_COST = 0.04;
const READING_COST = 0.35;
const SCORE_COST = 15;
/** The work before the first round counts as spread over this many. */
const TYPICAL_ROUNDS = 200;

/** Of the common losses, those with the identity link have Hessians that never change. */
function hasFixedHessians({ link }: BoostingTables): boolean {
  return link === 'identity';
}

function usualSupportCount(
  tables: BoostingTables,
  settings: LearnerSettings,
  width: number,
): number {
  const { rowCount } = tables.train;
  const passes = hasFixedHessians(tables) ? 1 : USUAL_SOLVER_STEPS * Math.sqrt(tables.outputCount);
  const cells = settings.isSearched ? MOST_SEARCHED_CELLS / passes : MOST_CELLS;
  const affordable = Math.max(
    Math.floor(cells / rowCount / Math.max(width / WIDE_COLUMNS, 1)),
    FEWEST_LANDMARKS,
  );
  const isSmall = rowCount <= MOST_EXACT_ROWS && settings.solver === 'auto';
  return Math.min(affordable, isSmall ? rowCount : USUAL_LANDMARKS);
}

/** How a fit on these tables is solved, and roughly the nanoseconds of its step. */
export interface Plan extends Size {
  readonly solverSteps: number;
  readonly stepCost: number;
}

/** Plans a fit on points of `width` numbers, or refuses it for want of memory. */
export function planFit(tables: BoostingTables, settings: LearnerSettings, width: number): Plan {
  const { train, validation, outputCount, compute } = tables;
  const { rowCount } = train;
  const allRows = rowCount + (validation?.rowCount ?? 0);
  const size = chooseSize(settings, rowCount, usualSupportCount(tables, settings, width));
  const countNumbers = ({ isExact, supportCount }: Size) =>
    supportCount * (allRows + (isExact ? 1 : 3) * supportCount) + 2 * allRows * width;
  checkMemory(size, countNumbers, settings, compute);

  const count = size.supportCount;
  const factoring = count * count * (count / 6 + (size.isExact ? 0 : rowCount / 2));
  const isCheap = outputCount * factoring <= CHEAP_FACTORING;
  const solverSteps = settings.solverSteps ?? (isCheap ? 0 : USUAL_SOLVER_STEPS);
  const pass =
    rowCount * (count * (READING_COST + PRODUCT_COST * outputCount) + SCORE_COST * outputCount);
  const newton = solverSteps * 2 * pass || 2 * pass + PRODUCT_COST * outputCount * factoring;
  const setup = PRODUCT_COST * (2 * factoring + 2 * allRows * count * width);
  const stepCost = (hasFixedHessians(tables) ? 2 * pass : newton) + setup / TYPICAL_ROUNDS;
  return { ...size, solverSteps, stepCost };
}
