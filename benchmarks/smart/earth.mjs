import { spawnSync } from 'node:child_process';

const SCRIPT = `
  suppressMessages(library(earth))
  table <- read.csv(file("stdin"))
  x <- as.matrix(table[-1])
  seconds <- system.time(fit <- earth(x, table[[1]], SETTINGS))
  cat(seconds[[1]] + seconds[[2]], sprintf("%.17g", c(length(fit$selected.terms), fit$gcv, fit$fitted.values)))`;

function runR(script, input) {
  const env = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' };
  return spawnSync('Rscript', ['-e', script], { input, env, encoding: 'utf8', maxBuffer: 2 ** 28 });
}

/** Whether R and its package earth are installed. */
export function hasEarth() {
  return runR('stopifnot(nzchar(system.file(package = "earth")))').status === 0;
}

/** Fits R's earth. `settings` are its arguments, as R code; `seconds` is the CPU time of the fit. */
export function fitEarth(columns, target, settings) {
  const cells = [target, ...Object.values(columns)];
  const lines = target.map((_, row) => cells.map((column) => column[row]).join());
  const csv = [['y', ...Object.keys(columns)].join(), ...lines, ''].join('\n');
  const { status, stdout, stderr } = runR(SCRIPT.replace('SETTINGS', settings), csv);
  if (status !== 0) throw new Error(`earth failed: ${stderr}`);
  const [seconds, termCount, gcv, ...fitted] = stdout.trim().split(' ').map(Number);
  return { seconds, termCount, gcv, fitted };
}
