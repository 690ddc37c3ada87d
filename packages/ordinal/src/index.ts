export { OrdinalModel, ordinalCodec } from './model.js';
export { ordinal } from './ordinal.js';
