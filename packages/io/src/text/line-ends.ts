/** The number of line feeds in a part of `text`. */
export function countLines(text: string, from = 0, to = text.length): number {
  let count = 0;
  for (let at = text.indexOf('\n', from); at >= 0 && at < to; count++) {
    at = at + 1 < to ? text.indexOf('\n', at + 1) : -1;
  }
  return count;
}

/** The text with a line feed for every kind of line break. */
export function unifyLineEnds(text: string): string {
  return text.includes('\r') ? text.replace(/\r{0,2}\n|\r/g, '\n') : text;
}
