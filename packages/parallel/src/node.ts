export { fitOnWorkers, type WorkerFitOptions } from './workers/fit-on-workers.js';
