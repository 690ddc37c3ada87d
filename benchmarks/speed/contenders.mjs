import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { outputsOfScores } from '@coppice/core';
import { auc, logLoss, rmse } from '@coppice/losses';
import { BUILD_FOLDER, readArray, readShape } from './table-files.mjs';

const PEER_PROGRAM = join(BUILD_FOLDER, 'peer');
const SCORES_FILE = join(BUILD_FOLDER, 'scores');

/** Compiles our own small program that calls the peers. */
export function buildPeerProgram() {
  const folder = join(import.meta.dirname, 'peers');
  const sources = readdirSync(folder).filter((name) => name.endsWith('.cc'));
  const flags = ['-std=c++20', '-O2', '-Wall', '-Wextra', '-Werror', '-ldl', '-o', PEER_PROGRAM];
  mkdirSync(BUILD_FOLDER, { recursive: true });
  execFileSync(process.env.CXX ?? 'c++', [...sources, ...flags], { cwd: folder, stdio: 'inherit' });
}

function peer(name, kind, library) {
  const command = (folder, settings) => {
    const { columnCount, classCount, categorical } = readShape(folder);
    return [
      PEER_PROGRAM,
      kind,
      library,
      folder,
      ...settings,
      columnCount,
      classCount,
      ...categorical,
    ];
  };
  return library ? [{ name, command }] : [];
}

export const COPPICE = {
  name: 'coppice',
  command: (folder, settings) => [
    process.execPath,
    join(import.meta.dirname, 'measure-coppice.mjs'),
    folder,
    ...settings,
  ],
};

/** The system's XGBoost first, and then those whose shared libraries the environment names. */
export const PEERS = [
  ...peer('xgboost-system', 'xgboost', process.env.COPPICE_SYSTEM_XGBOOST ?? 'libxgboost.so'),
  ...peer('xgboost', 'xgboost', process.env.COPPICE_XGBOOST),
  ...peer('lightgbm', 'lightgbm', process.env.COPPICE_LIGHTGBM),
  ...peer('lightgbm-quantized', 'lightgbm-quantized', process.env.COPPICE_LIGHTGBM),
];

/** RMSE, AUC or log loss on the test rows, by the same code for every library. */
function testMetric(folder) {
  const { classCount } = readShape(folder);
  const values = Float64Array.from(readArray(join(folder, 'test.targets'), Float32Array));
  const scores = readArray(SCORES_FILE, Float64Array);
  const targets = { rowCount: values.length, names: ['y'], values };
  if (classCount === 0) return rmse().evaluate(scores, { ...targets, task: 'regression' });
  const classes = Array.from({ length: classCount }, (_, label) => label);
  const isBinary = classCount === 2;
  const shape = {
    link: isBinary ? 'logistic' : 'softmax',
    outputCount: isBinary ? 1 : classCount,
    classes,
  };
  const metric = isBinary ? auc() : logLoss();
  return metric.evaluate(outputsOfScores(scores, shape), {
    ...targets,
    task: 'classification',
    classes,
  });
}

/**
 * Runs one contender on one table, in a process of its own. One that is still running after
 * `limitSeconds` is ended, and that is then its time.
 */
export function measure(contender, folder, leaves, threads, limitSeconds = 0) {
  const [program, ...args] = contender.command(folder, [leaves, threads, SCORES_FILE]).map(String);
  const options = {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 1000 * limitSeconds,
  };
  try {
    const output = execFileSync(program, args, options);
    return { ...JSON.parse(output.trim().split('\n').at(-1)), metric: testMetric(folder) };
  } catch (error) {
    if (error.code !== 'ETIMEDOUT') throw error;
    return { fit: limitSeconds, isCutOff: 1 };
  }
}
