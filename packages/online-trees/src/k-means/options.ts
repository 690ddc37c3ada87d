import {
  booleanOption,
  CoppiceError,
  choiceOption,
  describeList,
  integerOption,
  labelsOption,
  numberOption,
  numbersOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import { MEMORY_OPTION } from '../budget.js';
import { STREAM_OPTIONS } from '../stream/engine.js';
import { type Sharing, switchRateGrid } from './expert-weights.js';
import { type ClusteringExpert, EXPERTS } from './experts.js';

const DEFAULT_EXPERTS = ['lloyd', 'kmeans++', 'sequential'];
const GRID_SIZE = 12;
const LEAST_WINDOW = 200;
const WINDOW_ROWS_PER_CLUSTER = 50;

function isDistribution(row: unknown): boolean {
  if (!Array.isArray(row) || !row.every((chance) => typeof chance === 'number' && chance >= 0))
    return false;
  return Math.abs(row.reduce((sum, chance) => sum + chance, 0) - 1) < 1e-9;
}

export const K_MEANS_OPTIONS = {
  clusters: integerOption('The number of clusters, k.', 8, { min: 1, max: 10000 }),
  experts: labelsOption(
    'The clusterers to follow: lloyd, kmeans++ and sequential by default, or kmeans#3, kmeans#2.25 and kmeans#1.5.',
  ),
  customExperts: valueOption<readonly ClusteringExpert[]>(
    'Clusterers of your own. They replace the default ones, or join those named in experts.',
    'an array of one function or more',
    (value) =>
      Array.isArray(value) && value.length > 0 && value.every((it) => typeof it === 'function'),
  ),
  weighting: choiceOption("How the experts' weights follow their losses.", 'learn-alpha', [
    'static-expert',
    'fixed-share',
    'learn-alpha',
  ]),
  switchRate: numberOption('For fixed-share, the weight that an expert passes on: α.', 0.005, {
    min: 0,
    max: 1,
  }),
  switchRates: numbersOption(
    numberOption(
      'For learn-alpha, the values of α. By default, 12 from 0.004 to 0.996.',
      undefined,
      { min: 0, max: 1 },
    ),
  ),
  transitions: valueOption<readonly (readonly number[])[]>(
    'For fixed-share, in place of switchRate: the chance of going from each expert to each.',
    'rows of chances that each sum to 1',
    (value) => Array.isArray(value) && value.every(isDistribution),
  ),
  windowRows: integerOption(
    'The latest rows that experts see: W. By default 50 a cluster, and at least 200.',
    undefined,
    {
      min: 1,
    },
  ),
  refitEvery: integerOption(
    'The rows between two fits of the experts. By default, half the window.',
    undefined,
    { min: 1 },
  ),
  includeCurrent: booleanOption(
    'Whether the experts see a row before they are judged on it.',
    false,
  ),
  radius: numberOption(
    'A bound on the norm of a scaled and centred row: R. By default, the largest in the first window.',
    undefined,
    { min: 1e-30 },
  ),
  maxMegabytes: MEMORY_OPTION,
  ...STREAM_OPTIONS,
};

export type KMeansSettings = OptionValues<typeof K_MEANS_OPTIONS>;

export function windowRowsOf({ windowRows, clusters }: KMeansSettings): number {
  return windowRows ?? Math.max(LEAST_WINDOW, WINDOW_ROWS_PER_CLUSTER * clusters);
}

export function expertsOf({ experts, customExperts = [] }: KMeansSettings) {
  const names = experts?.map(String) ?? (customExperts.length > 0 ? [] : DEFAULT_EXPERTS);
  return [
    ...names.map((name) => ({ name, cluster: EXPERTS[name] })),
    ...customExperts.map((cluster, at) => ({ name: `custom ${at + 1}`, cluster })),
  ];
}

export function sharingsOf(options: KMeansSettings): readonly Sharing[] {
  if (options.weighting === 'static-expert') return [0];
  if (options.weighting === 'fixed-share') return [options.transitions ?? options.switchRate];
  return options.switchRates ?? switchRateGrid(GRID_SIZE);
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

export function checkKMeansOptions(options: KMeansSettings): void {
  const { experts = [], transitions, weighting, switchRates, switchRate } = options;
  const unknown = experts.filter((name) => !Object.hasOwn(EXPERTS, String(name)));
  if (unknown.length > 0) {
    refuse(
      `Option "experts" has ${describeList(unknown)}, but takes ${describeList(Object.keys(EXPERTS))}.`,
    );
  }
  const isShareSet = transitions || switchRate !== K_MEANS_OPTIONS.switchRate.default;
  if (isShareSet && weighting !== 'fixed-share') {
    refuse('Options "switchRate" and "transitions" need the weighting "fixed-share".');
  }
  if (switchRates && weighting !== 'learn-alpha') {
    refuse('Option "switchRates" needs the weighting "learn-alpha".');
  }
  const { length } = expertsOf(options);
  if (transitions && [transitions, ...transitions].some((row) => row.length !== length)) {
    refuse(`Option "transitions" must have ${length} rows and columns, one for each expert.`);
  }
}
