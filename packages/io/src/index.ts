export * from './browser.js';
export { readDataset } from './read.js';
