import type { Label } from '../data/schema.js';
import type { Sample } from './learner.js';

/** The values of one option that are worth trying. A `log` scale needs `min` above 0. */
export type SearchRange =
  | { readonly min: number; readonly max: number; readonly scale?: 'linear' | 'log' }
  | { readonly choices: readonly Label[] };

/** Values for some of a method's options. */
export type Settings = Readonly<Record<string, Label>>;

/** How a method is tuned. Without it, tuning goes by the limits and defaults of the options. */
export interface Tuning {
  /** By option. The others stay as they are. */
  readonly ranges: Readonly<Record<string, SearchRange>>;
  /**
   * What to try first: good settings that differ from each other. By default, the defaults. An empty
   * list tells `auto` that on this table the method would only repeat another.
   */
  starts?(sample: Sample): readonly Settings[];
  /**
   * Set when the options `rounds` and `earlyStopping` work as in `gradientBoosting`, and
   * `model.settings.rounds` tells the outcome. Tuning then finds the rounds by stopping early.
   */
  readonly stopsEarly?: boolean;
}
