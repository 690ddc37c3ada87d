export type {
  Backend,
  InstructionSet,
  KernelArgument,
  KernelArray,
  KernelResults,
  Session,
} from './backend.js';
export { KernelRunner } from './runner.js';
export { type BackendInfo, type KernelBuilds, kernelBuilds } from './select-backend.js';
