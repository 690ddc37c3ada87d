/** A cell's text, with the line on which it first occurs. */
export interface Sighting {
  readonly text: string;
  readonly line: number;
}

/** A sighting with a text of its own: a substring would keep its whole block of the file in memory. */
export function sight(text: string, line: number): Sighting {
  return { text: ` ${text}`.slice(1), line };
}

/** What the cells of a column have shown of one choice, such as its decimal mark. */
export class Evidence<Choice extends string> {
  /** The first cell that can be read with one choice only. */
  readonly proofs = new Map<Choice, Sighting>();
  /** The first cell whose value depends on the choice. */
  doubt?: Sighting;
  /** How such cells are being read. */
  assumed?: Choice;
  /** Whether rows that were read under `assumed` have been handed out. */
  isFinal = false;

  /** `given` is the caller's choice, which no cell overrules. */
  constructor(readonly given?: Choice) {
    this.assumed = given;
  }

  prove(choice: Choice, text: string, line: number): void {
    if (!this.proofs.has(choice)) this.proofs.set(choice, sight(text, line));
  }

  /** The choice for a cell that allows several. */
  assume(fallback: Choice, text: string, line: number): Choice {
    this.doubt ??= sight(text, line);
    this.assumed ??= [...this.proofs.keys()][0] ?? fallback;
    return this.assumed;
  }
}
