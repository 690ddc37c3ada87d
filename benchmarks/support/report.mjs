/** The middle value, or the mean of the middle two. */
export function median(values) {
  const sorted = values.toSorted((first, second) => first - second);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A number to a few significant digits. */
export function short(value, digits = 3) {
  return Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : '';
}

/** Prints one row of a Markdown table. */
export function printRow(cells) {
  console.log(`| ${cells.join(' | ')} |`);
}

/** Prints the head of a Markdown table. */
export function printHead(cells) {
  console.log('');
  printRow(cells);
  printRow(cells.map(() => '---'));
}

/** The result of `work`, and the seconds that it took. */
export async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { result, seconds: (performance.now() - start) / 1000 };
}

/** The result of synchronous `work`, and the CPU seconds that the process spent on it. */
export function cpuTimed(work) {
  const before = process.cpuUsage();
  const result = work();
  const { user, system } = process.cpuUsage(before);
  return { result, seconds: (user + system) / 1e6 };
}
