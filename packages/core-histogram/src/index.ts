export type { BackendInfo, InstructionSet } from '@coppice/kernel-runtime';
export * from './binned-tables.js';
export * from './forest-scorer.js';
export type { GrowSettings, TreeDraw } from './grow-settings.js';
export { Kernel } from './kernel.js';
export * from './row-passes.js';
export { backendInfo } from './select-backend.js';
