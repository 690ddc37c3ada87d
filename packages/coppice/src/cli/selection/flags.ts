import { TASKS } from '@coppice/core';
import type { CalibrationForm, SplitKind } from '@coppice/selection';
import { type Command, Option } from 'commander';
import type { EvaluateFlags, TableFlags } from '../flags.js';
import {
  addDataFlags,
  addRoleFlags,
  addScoringFlags,
  collect,
  DATA_HELP,
  numberAbove,
  wholeNumber,
} from '../shared-flags.js';

/** The flags of the commands that fit many folds. */
export interface FoldFlags extends TableFlags {
  readonly folds?: number;
  readonly repeats?: number;
  readonly split?: SplitKind;
  readonly by?: string;
  readonly gap?: number;
  readonly seed?: number;
  readonly json?: boolean;
}

interface MethodFlags {
  readonly method: string;
  readonly set?: readonly string[];
}

/** The flags of `coppice cv`. */
export interface CvFlags extends FoldFlags, MethodFlags {
  readonly metric?: readonly string[];
}

/** The flags of `coppice tune`. */
export interface TuneFlags extends FoldFlags, MethodFlags {
  readonly range?: readonly string[];
  readonly metric?: string;
  readonly trials?: number;
  readonly budget?: number;
  readonly out?: string;
}

/** The flags of `coppice compare`. */
export interface CompareFlags extends FoldFlags {
  readonly methods?: readonly string[];
  readonly metric?: string;
  readonly budget?: number;
}

/** The flags of `coppice calibrate`. */
export interface CalibrateFlags extends EvaluateFlags {
  readonly form?: CalibrationForm;
  readonly out: string;
}

function addFoldFlags(command: Command): Command {
  const split = new Option('--split <kind>', 'default: stratified for classes, else random');
  addRoleFlags(command)
    .argument('<data>', DATA_HELP)
    .addOption(new Option('--task <task>', 'inferred by default').choices(TASKS))
    .option('--type <col=type>', 'number, category, boolean or date (repeatable)', collect)
    .option('--folds <n>', 'how many folds (default: 5)', wholeNumber(2))
    .option('--repeats <n>', 'how often to deal the rows anew (default: 1)', wholeNumber(1))
    .addOption(split.choices(['random', 'stratified', 'grouped', 'time']))
    .option('--by <col>', 'the column of groups or times; add --ignore to keep it from the model')
    .option('--gap <n>', 'in time, the rows to leave out before the test rows', wholeNumber(0))
    .option('--seed <n>', 'the seed of all randomness (default: 0)', wholeNumber())
    .option('--json', 'JSON, at full precision');
  return addDataFlags(command);
}

export function defineCv(program: Command): Command {
  const command = program
    .command('cv')
    .description('measure a method by cross-validation')
    .option('--method <name>', 'see "coppice methods"', 'gbdt')
    .option('--set <key=value>', 'an option of the method (repeatable)', collect)
    .option('--metric <name,...>', 'metrics in place of the usual ones (repeatable)', collect);
  return addFoldFlags(command);
}

export function defineTune(program: Command): Command {
  const command = program
    .command('tune')
    .description("search a method's options by successive halving")
    .option('--method <name>', 'see "coppice methods"', 'gbdt')
    .option('--set <key=value>', 'an option that stays as given (repeatable)', collect)
    .option(
      '--range <key=range>',
      'search only these, as min:max, min:max:log or a,b,c (repeatable)',
      collect,
    )
    .option('--metric <name>', 'what to judge by (default: rmse, logLoss or ndcg)')
    .option('--trials <n>', 'how many settings to try (default: 30)', wholeNumber(1))
    .option('--budget <seconds>', 'the longest that the search may take', numberAbove(0))
    .option('--out <model>', 'fit all rows with the best options, and save that model');
  return addFoldFlags(command);
}

export function defineCompare(program: Command): Command {
  const command = program
    .command('compare')
    .description('rank every method that suits the data, on the same folds')
    .option('--budget <seconds>', 'for all methods together (default: 60)', numberAbove(0))
    .option('--methods <name,...>', 'only these (repeatable)', collect)
    .option('--metric <name>', 'what to rank by (default: rmse, logLoss or ndcg)');
  return addFoldFlags(command);
}

export function defineCalibrate(program: Command): Command {
  const form = new Option('--form <name>', "how a classifier's probabilities are corrected");
  const command = program
    .command('calibrate')
    .description('give a model intervals, or true probabilities, from rows that it has not seen')
    .requiredOption('--out <model>', 'where to save the new model')
    .addOption(form.choices(['temperature', 'sigmoid', 'isotonic']));
  return addScoringFlags(addRoleFlags(command));
}
