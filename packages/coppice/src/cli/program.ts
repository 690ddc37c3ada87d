import { TASKS } from '@coppice/core';
import { Command, Option } from 'commander';
import { version } from '../../package.json';
import { defineExplain, defineReport } from './explain/flags.js';
import { EXPORT_FORMATS } from './flags.js';
import { defineCalibrate, defineCompare, defineCv, defineTune } from './selection/flags.js';
import {
  addDataFlags,
  addPluginFlag,
  addRoleFlags,
  addScoringFlags,
  collect,
  DATA_HELP,
  numberAbove,
  numberFromZero,
  quantileLevels,
  wholeNumber,
} from './shared-flags.js';

function addShardFlags(command: Command): Command {
  const strategy = new Option('--strategy <name>', 'how ranks find splits (default: merge)');
  return command
    .optionsGroup('Sharded training, where {rank} in a path stands for the number of a rank:')
    .option('--workers <n>', 'spread the rows over this many threads', wholeNumber(1))
    .addOption(new Option('--mpi', 'be one of the ranks that mpirun starts').conflicts('workers'))
    .addOption(strategy.choices(['merge', 'voting']))
    .option('--votes <k>', 'the features that each rank names (default: 20)', wholeNumber(1))
    .option(
      '--elected-factor <b>',
      'how many times as many are merged (default: 2)',
      numberAbove(1),
    )
    .option('--timeout <seconds>', 'the longest wait for a rank (default: 600)', numberAbove(0));
}

function defineTrain(program: Command): Command {
  const command = program.command('train').description('fit a model and save it');
  addRoleFlags(command)
    .argument('<data>', DATA_HELP)
    .requiredOption('--out <model>', 'where to save the model')
    .option('--method <name>', 'see "coppice methods"', 'gbdt')
    .addOption(new Option('--task <task>', 'inferred by default').choices(TASKS))
    .option('--set <key=value>', 'an option of the method (repeatable)', collect)
    .option('--type <col=type>', 'number, category, boolean or date (repeatable)', collect)
    .option('--no-calendar', 'derive no month, day, weekday and hour from dates')
    .option('--valid <file>', 'rows to measure on and to stop early by')
    .option('--seed <n>', 'the seed of all randomness (default: 0)', wholeNumber())
    .option('--from <model>', 'a model to add more rounds to')
    .option('--checkpoint <file>', 'where to keep snapshots; the run resumes from one it finds')
    .option('--checkpoint-every <n>', 'rounds between snapshots (default: 10)', wholeNumber(1))
    .option('--resume [file]', 'finish from this snapshot, or from that of --checkpoint')
    .option('--history <file>', 'where to write the measures of each round, as CSV');
  return addShardFlags(addDataFlags(command));
}

function definePredict(program: Command): Command {
  const proba = new Option('--proba', 'a probability for each class');
  const raw = new Option('--raw', 'scores before the link');
  const quantiles = new Option('--quantiles <level,...>', 'quantiles, such as 0.05,0.5,0.95');
  const samples = new Option('--samples <n>', 'so many random draws for each row');
  const others = ['proba', 'raw', 'leaves'];
  const command = program
    .command('predict')
    .description('write a prediction for each row, as CSV')
    .addOption(proba.conflicts(['raw', 'leaves']))
    .addOption(raw.conflicts('leaves'))
    .option('--leaves', 'the leaf reached in each tree')
    .addOption(quantiles.argParser(quantileLevels).conflicts([...others, 'samples']))
    .addOption(samples.argParser(wholeNumber(1)).conflicts(others))
    .option('--seed <n>', 'the seed of the draws (default: 0)', wholeNumber())
    .option('--out <file>', 'where to write (default: standard output)');
  return addScoringFlags(command);
}

function defineEvaluate(program: Command): Command {
  const command = program
    .command('evaluate')
    .description('measure a model on rows with known targets')
    .option('--json', 'one flat object, at full precision')
    .option('--metric <name,...>', 'metrics in place of the usual ones (repeatable)', collect);
  return addScoringFlags(addRoleFlags(command));
}

function defineVerify(program: Command): Command {
  const command = program
    .command('verify')
    .description("prove or break a tree ensemble's predictions under shifted features")
    .option('--epsilon <e>', 'how far each numeric column may move, in its units', numberFromZero)
    .option('--relative', 'limits are shares of the training range of each column')
    .option('--ranges-from <file>', 'the training rows, if the model does not keep their ranges')
    .option('--threat <json>', 'limits by column, such as {"age":"fixed","amount":[0,50]}')
    .option('--moving-classes <label,...>', 'the classes whose rows may be changed', collect)
    .option('--budget <n>', 'the most nodes to visit for a row (default: 50000000)', wholeNumber(0))
    .option(
      '--tolerance <w>',
      'safe error, as a share of the target range (default: 0.2)',
      numberFromZero,
    )
    .option('--smallest', "also find each row's smallest change of class")
    .option('--witnesses <file>', 'where to write the rows that break the model, as CSV')
    .option('--json', 'one flat object, at full precision')
    .option('--target <col>', 'the column of true values', collect)
    .option('--weight <col>', 'the column of row weights');
  return addScoringFlags(command);
}

function defineMethods(program: Command): Command {
  const command = program
    .command('methods')
    .description('list the methods, or the options of one')
    .argument('[name]', 'a method')
    .option('--json', 'an array of { name, package, tasks, options }');
  return addPluginFlag(command);
}

function defineConvert(program: Command): Command {
  const format = new Option('--to <format>', 'the format to write').choices(EXPORT_FORMATS);
  const command = program
    .command('convert')
    .description('write a model in another format')
    .argument('<model>', 'a Coppice, XGBoost or LightGBM model')
    .addOption(format.makeOptionMandatory())
    .requiredOption('--out <file>', 'where to write; - for standard output');
  return addPluginFlag(command);
}

/** The commands and their flags. A command's code is imported only when it runs. */
export function createProgram(signal: AbortSignal): Command {
  const program = new Command('coppice')
    .description('Gradient boosting and decision trees')
    .version(version)
    .exitOverride();
  defineTrain(program).action(async (data, flags) => {
    await (await import('./commands/train.js')).train(data, flags, signal);
  });
  definePredict(program).action(async (model, data, flags) => {
    await (await import('./commands/predict.js')).predict(model, data, flags, signal);
  });
  defineEvaluate(program).action(async (model, data, flags) => {
    await (await import('./commands/evaluate.js')).evaluateFile(model, data, flags, signal);
  });
  defineExplain(program).action(async (model, data, flags) => {
    await (await import('./commands/explain.js')).explainFile(model, data, flags, signal);
  });
  defineReport(program).action(async (model, data, flags) => {
    await (await import('./commands/report.js')).reportFile(model, data, flags, signal);
  });
  defineCv(program).action(async (data, flags) => {
    await (await import('./commands/cv.js')).cv(data, flags, signal);
  });
  defineTune(program).action(async (data, flags) => {
    await (await import('./commands/tune.js')).tuneFile(data, flags, signal);
  });
  defineCompare(program).action(async (data, flags) => {
    await (await import('./commands/compare.js')).compareFile(data, flags, signal);
  });
  defineCalibrate(program).action(async (model, data, flags) => {
    await (await import('./commands/calibrate.js')).calibrateFile(model, data, flags, signal);
  });
  defineVerify(program).action(async (model, data, flags) => {
    await (await import('./commands/verify.js')).verifyFile(model, data, flags, signal);
  });
  defineMethods(program).action(async (name, flags) => {
    await (await import('./commands/methods.js')).listMethods(name, flags);
  });
  defineConvert(program).action(async (model, flags) => {
    await (await import('./commands/convert.js')).convert(model, flags, signal);
  });
  return program;
}
