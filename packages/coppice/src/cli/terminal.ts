const ERASE_LINE = '\r\x1b[K';

/** Whether standard error is a terminal that can redraw a line. */
function canRedraw(): boolean {
  return process.stderr.isTTY === true && process.env.TERM !== 'dumb';
}

/** Keeps text from a user's file from steering the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\uFFFD');
}

/** Writes a line to standard error, over the status line if there is one. */
export function say(text: string): void {
  process.stderr.write(`${canRedraw() ? ERASE_LINE : ''}${printable(text)}\n`);
}

/** Shows a line that the next one replaces, on a terminal only. Empty text clears it. */
export function showStatus(text: string): void {
  if (!canRedraw()) return;
  const width = process.stderr.columns || 80;
  process.stderr.write(ERASE_LINE + printable(text).slice(0, width - 1));
}

/** Writes each note on a line of its own. */
export function sayNotes(notes: readonly string[]): void {
  for (const note of notes) say(`note: ${note}`);
}

/** A number to six significant digits, for people. */
export function roundNumber(value: number): string {
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(6)));
}

/** Lines of cells as text, with all but the last cell padded into columns. */
export function alignColumns(rows: readonly (readonly string[])[]): string {
  const widths = rows[0]?.map((_, at) => Math.max(...rows.map((row) => row[at].length)));
  const lines = rows.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join('  '));
  return lines.map((line) => `${line.trimEnd()}\n`).join('');
}
