import type { Task } from '@coppice/core';
import type { ReadOptions } from '@coppice/io';

/** The options of the reader that have a flag of the same name. */
export const FILE_FLAGS = [
  ...(['format', 'sheet', 'delimiter', 'quotes', 'encoding', 'maxUnpacked'] as const),
  ...(['header', 'index', 'skipLines', 'skipRows', 'skipFooter', 'ragged'] as const),
  ...(['decimal', 'percent', 'dateOrder', 'dateNumbers', 'calendar', 'missing'] as const),
];

/** How a data file is written. */
export type FileFlags = Pick<ReadOptions, (typeof FILE_FLAGS)[number]>;

interface PluginFlags {
  readonly plugin?: readonly string[];
}

interface DataFlags extends FileFlags, PluginFlags {
  readonly ignore?: readonly string[];
  readonly baseScore?: string;
  readonly threads?: number;
}

interface RoleFlags {
  readonly target?: readonly string[];
  readonly weight?: string;
  readonly group?: string;
}

/** The flags of the commands that apply a model to a file. */
export interface ScoringFlags extends DataFlags {
  readonly round?: number;
  readonly strict?: boolean;
}

/** The flags that say how a table to fit is read. */
export interface TableFlags extends DataFlags, RoleFlags {
  readonly task?: Task;
  readonly type?: readonly string[];
  readonly valid?: string;
}

/** The flags of `coppice train`. */
export interface TrainFlags extends TableFlags {
  readonly out: string;
  readonly method: string;
  readonly set?: readonly string[];
  readonly seed?: number;
  readonly from?: string;
  readonly checkpoint?: string;
  readonly checkpointEvery?: number;
  readonly resume?: string | true;
  readonly history?: string;
  readonly workers?: number;
  readonly mpi?: boolean;
  readonly strategy?: 'merge' | 'voting';
  readonly votes?: number;
  readonly electedFactor?: number;
  readonly timeout?: number;
}

/** The flags of `coppice predict`. */
export interface PredictFlags extends ScoringFlags {
  readonly proba?: boolean;
  readonly raw?: boolean;
  readonly leaves?: boolean;
  readonly quantiles?: readonly number[];
  readonly samples?: number;
  readonly seed?: number;
  readonly out?: string;
}

/** The flags of `coppice evaluate`. */
export interface EvaluateFlags extends ScoringFlags, RoleFlags {
  readonly metric?: readonly string[];
  readonly json?: boolean;
}

/** The flags of `coppice verify`. */
export interface VerifyFlags extends ScoringFlags, RoleFlags {
  readonly epsilon?: number;
  readonly relative?: boolean;
  readonly threat?: string;
  readonly movingClasses?: readonly string[];
  readonly rangesFrom?: string;
  readonly budget?: number;
  readonly tolerance?: number;
  readonly smallest?: boolean;
  readonly witnesses?: string;
  readonly json?: boolean;
}

/** The flags of `coppice methods`. */
export interface MethodsFlags extends PluginFlags {
  readonly json?: boolean;
}

/** What `coppice convert` writes. */
export const EXPORT_FORMATS = ['onnx', 'js', 'json', 'coppice'] as const;

/** The flags of `coppice convert`. */
export interface ConvertFlags extends PluginFlags {
  readonly to: (typeof EXPORT_FORMATS)[number];
  readonly out: string;
}
