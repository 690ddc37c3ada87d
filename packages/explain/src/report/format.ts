/** A number to a few significant digits, but with all of its whole part up to a billion. */
export function formatNumber(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return '0';
  const isExtreme = size >= 1e9 || size < 1e-4;
  const wholeDigits = size.toFixed(0).length;
  const text = isExtreme
    ? value.toExponential(digits - 1).replace(/\.?0*e\+?/, 'e')
    : value.toLocaleString('en-US', { maximumSignificantDigits: Math.max(digits, wholeDigits) });
  return text.replaceAll('-', '−');
}

export function formatPercent(share: number): string {
  return share > 0 && share < 0.005 ? '<1%' : `${Math.round(100 * share)}%`;
}

/** Such as `1 tree` or `1,200 rows`. */
export function formatCount(count: number, noun: string, plural = `${noun}s`): string {
  return `${formatNumber(count)} ${count === 1 ? noun : plural}`;
}

/** `learningRate` as `learning rate`. */
export function spaced(name: string): string {
  return name.replace(/(?<=[a-z])[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
}

const ACRONYMS = /\b(?:rmse|mae|mse|mape|auc|ndcg|map|nll|qice|f1)\b/g;

export function metricTitle(name: string): string {
  return name === 'r2' ? 'R²' : spaced(name).replace(ACRONYMS, (word) => word.toUpperCase());
}

/** Pixels for a character at the size of chart text, on the generous side. */
function characterWidth(character: string): number {
  if (/[\u2E80-\u{10FFFF}]/u.test(character)) return 12;
  return /[A-Zmw@%]/.test(character) ? 8.6 : 6.7;
}

export function textWidth(text: string): number {
  return [...text].reduce((sum, character) => sum + characterWidth(character), 0);
}

/** Text on one line, and cut in its middle if it is wider than `room` pixels. */
export function shorten(text: string, room: number): string {
  const line = text.replace(/\s+/g, ' ');
  if (textWidth(line) <= room) return line;
  const characters = [...line];
  const keep = (count: number) => {
    const tail = Math.floor(count / 3);
    const end = characters.slice(characters.length - tail);
    return `${characters.slice(0, count - tail).join('')}…${end.join('')}`;
  };
  let count = 1;
  while (textWidth(keep(count + 1)) <= room) count++;
  return keep(count);
}
