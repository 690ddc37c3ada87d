import { type Command, Option } from 'commander';
import type { EvaluateFlags, ScoringFlags } from '../flags.js';
import { addRoleFlags, addScoringFlags, wholeNumber } from '../shared-flags.js';

/** The flags of `coppice explain`. */
export interface ExplainFlags extends ScoringFlags {
  readonly out?: string;
  readonly output?: string;
  readonly sampled?: boolean;
  readonly background?: string;
  readonly samples?: number;
  readonly seed?: number;
  readonly step?: number;
  readonly chain?: number;
}

/** The flags of `coppice report`. */
export interface ReportFlags extends Omit<EvaluateFlags, 'metric' | 'json'> {
  readonly out: string;
  readonly title?: string;
  readonly output?: string;
  readonly rows?: number;
  readonly seed?: number;
}

export function defineExplain(program: Command): Command {
  const step = new Option(
    '--step <n>',
    'for diffusion: the tree of this step, in place of the mean',
  );
  const command = program
    .command('explain')
    .description("write each feature's part of each row's raw score, as CSV")
    .option('--out <file>', 'where to write (default: standard output)')
    .option('--output <name>', 'only this class or target, of several')
    .option('--sampled', 'estimate by sampling, even where exact values exist')
    .option('--background <file>', 'the typical rows of an estimate (default: the data)')
    .option('--samples <n>', 'how many of them each row is compared with', wholeNumber(2))
    .option('--seed <n>', 'the seed of the sampling (default: 0)', wholeNumber())
    .addOption(step.argParser(wholeNumber(1)))
    .option('--chain <n>', 'with --step: the position of the class, from 0', wholeNumber(0));
  return addScoringFlags(command);
}

export function defineReport(program: Command): Command {
  const command = program
    .command('report')
    .description('write one page of HTML about a model, on rows with known targets')
    .requiredOption('--out <file>', 'where to write; - for standard output')
    .option('--title <text>', 'the heading of the page')
    .option('--output <name>', 'the class or target to look at closely, of several')
    .option('--rows <n>', 'how many rows get SHAP values (default: up to 500)', wholeNumber(2))
    .option('--seed <n>', 'the seed of the sampling (default: 0)', wholeNumber());
  return addScoringFlags(addRoleFlags(command));
}
