export { readDataset } from '@coppice/io';
export { type FilePath, saveFile, saveFileSync } from '@coppice/serialization/node';
export * from './browser.js';
export { loadFile, loadFileSync } from './files.js';
