import { assembleDataset, CoppiceError, type Dataset } from '@coppice/core';
import type { DataFormat } from './options.js';
import type { Detected, PlaceUnit } from './reading.js';

/** Where the rows of a dataset came from. */
export interface DataSource {
  readonly name?: string;
  readonly format: DataFormat;
  /** Where each row starts, from 1. */
  readonly lines: ArrayLike<number>;
  /** What `lines` counts: lines of text, the rows of a sheet, or the records of other formats. */
  readonly unit: PlaceUnit;
  /** What the file showed of how it is written, as options for reading another part of it. */
  readonly detected: Detected;
  /** What the reader decided or left out, for the user to see. */
  readonly notes: readonly string[];
}

/** A dataset that was read from a file. */
export interface FileDataset extends Dataset {
  readonly source: DataSource;
}

/** Matches quoted text too, so that a column called "row 3" is passed over. */
const ROW_MENTION = /"(?:[^"\\]|\\.)*"|\b([Rr])ow (\d+)\b/g;

/**
 * Rewords an error about a row of a dataset, as from `fit`, to give the file and its line instead.
 * Any other error is returned as it is.
 */
export function locateError(error: unknown, { name, lines, unit }: DataSource): unknown {
  if (!(error instanceof CoppiceError)) return error;
  const message = error.message.replace(ROW_MENTION, (mention, initial?: string, row?: string) => {
    const line = row === undefined ? undefined : lines[Number(row)];
    if (line === undefined) return mention;
    return `${initial === 'R' ? unit[0].toUpperCase() + unit.slice(1) : unit} ${line}`;
  });
  if (message === error.message) return error;
  const prefix = name === undefined ? '' : `${name}: `;
  return new CoppiceError(error.code, prefix + message, { cause: error });
}

/** Builds a dataset that knows its source. Errors on the way give lines instead of rows. */
export function withSource(source: DataSource, build: () => Dataset): FileDataset {
  try {
    const parts: FileDataset = { ...build(), source };
    return assembleDataset(parts) as FileDataset;
  } catch (error) {
    throw locateError(error, source);
  }
}
