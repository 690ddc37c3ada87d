export { type LoadOptions, load, type ModelSource } from './load.js';
export { save } from './save.js';
