export { arboreal } from './arboreal.js';
export {
  ArborealNetwork,
  arborealNetworkCodec,
  type CompileArborealOptions,
  compileArboreal,
} from './network.js';
