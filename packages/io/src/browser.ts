export { type BatchOptions, DATA_FORMATS, type ReadOptions, type Roles } from './options.js';
export { parseBatches, parseDataset } from './parse.js';
export { type DataSource, type FileDataset, locateError } from './source.js';
export type { DataStream } from './text/bytes.js';
