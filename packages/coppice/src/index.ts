// The bundler keeps `export *` from another package only in an entry point, so both list these.

export * from '@coppice/additive';
export * from '@coppice/diffusion';
export * from '@coppice/explain';
export { htmlReport, type ReportOptions } from '@coppice/explain/report';
export { readBatches, readDataset } from '@coppice/io';
export * from '@coppice/kernel-boost';
export * from '@coppice/log-linear';
export * from '@coppice/multioutput';
export * from '@coppice/neural-trees';
export * from '@coppice/oblique-trees';
export * from '@coppice/online-trees';
export * from '@coppice/ordinal';
export * from '@coppice/parallel';
export { fitOnWorkers, type WorkerFitOptions } from '@coppice/parallel/node';
export * from '@coppice/robust';
export * from '@coppice/selection';
export { type FilePath, saveFile, saveFileSync } from '@coppice/serialization/node';
export * from './common.js';
export { loadFile, loadFileSync } from './files.js';
