export type { ReadOptions, Roles } from './options.js';
export { parseDataset } from './parse.js';
export { type DataSource, type FileDataset, locateError } from './source.js';
export type { DataStream } from './text/bytes.js';
