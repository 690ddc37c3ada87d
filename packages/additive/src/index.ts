export { componentwise } from './componentwise.js';
export { type AdditiveEffect, ComponentwiseModel, componentwiseCodec } from './model.js';
export type { ComponentSelection } from './trace.js';
