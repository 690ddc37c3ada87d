export * from './browser.js';
export { readBatches, readDataset } from './read.js';
