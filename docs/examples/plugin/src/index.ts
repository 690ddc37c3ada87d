export { pseudoHuber } from './loss.js';
export { scorecard } from './method.js';
export { Scorecard, scorecardCodec } from './model.js';
export { oneColumn } from './one-column.js';
