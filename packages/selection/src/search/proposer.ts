// Which settings are tried next.

import {
  deriveSeed,
  exp,
  type Label,
  log,
  type Method,
  normalAt,
  type Sample,
  type SearchRange,
  type Settings,
  uniformAt,
} from '@coppice/core';
import { type Ranges, searchRanges } from './ranges.js';

/** Options of any type. */
export type Options = Readonly<Record<string, unknown>>;

/** A method, with the options that the user has fixed and the ranges that replace its own. */
export interface Subject {
  readonly method: Method;
  readonly fixed?: Options;
  readonly ranges?: Ranges;
}

/** Of the proposals after the starts, this share is drawn anywhere, and the rest near a good one. */
const EXPLORING_SHARE = 0.35;
/** The deviation of a move from a good value, as a share of its range. */
const MOVE = 0.2;
const CHANCE_TO_SWITCH = 0.25;
/** After this many proposals that are refused or known, the ranges count as exhausted. */
const MOST_ATTEMPTS = 200;

type Interval = Exclude<SearchRange, { choices: unknown }>;

function valueAt({ min, max, scale }: Interval, place: number, isWhole: boolean): number {
  // Half a step on each side gives the first and the last whole number their full chance.
  const [low, high] = isWhole ? [min - 0.49, max + 0.49] : [min, max];
  const value = scale === 'log' ? low * exp(place * log(high / low)) : low + place * (high - low);
  const digits = 3 + Math.max(Math.floor(log(Math.abs(high / (high - low))) / Math.LN10), 0);
  const rounded = isWhole ? Math.round(value) : Number(value.toPrecision(Math.min(digits, 17)));
  return Math.min(Math.max(rounded, min), max);
}

function placeOf({ min, max, scale }: Interval, value: number): number {
  const inside = Math.min(Math.max(value, min), max);
  if (min === max) return 0;
  return scale === 'log' ? log(inside / min) / log(max / min) : (inside - min) / (max - min);
}

function isInRange(range: SearchRange, value: unknown): boolean {
  if ('choices' in range) return range.choices.includes(value as Label);
  return typeof value === 'number' && value >= range.min && value <= range.max;
}

/** Proposes a method's starts, and then random settings, none of them twice. */
export class Proposer {
  readonly #subject: Subject;
  readonly #seed: number;
  readonly #ranges: [string, SearchRange][];
  readonly #starts: Settings[];
  readonly #seen = new Set<string>();
  #draws = 0;

  constructor(subject: Subject, sample: Sample, seed: number) {
    const { method, fixed = {}, ranges } = subject;
    this.#subject = subject;
    this.#seed = seed;
    const declared = Object.entries(searchRanges(method.info));
    this.#ranges = ranges
      ? Object.entries(ranges)
      : declared.filter(([name]) => fixed[name] === undefined);
    const starts = ranges ? [{}] : (method.info.tuning?.starts?.(sample) ?? [{}]);
    this.#starts = starts.map((start) => this.#agreeable(this.#intoRanges(start)));
  }

  /** Whether the next proposal is one of the starts. */
  get hasStarts(): boolean {
    return this.#starts.length > 0;
  }

  /** New settings, or undefined if there are none. `leaders` are the best so far, best first. */
  next(leaders: readonly Settings[]): Settings | undefined {
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      const settings = this.#starts.shift() ?? this.#agreeable(this.#draw(leaders));
      const key = JSON.stringify(Object.entries(settings).sort());
      if (this.#seen.has(key)) continue;
      this.#seen.add(key);
      return settings;
    }
    return undefined;
  }

  /** The user's own ranges bind the first trial too: it takes the default only if that is inside. */
  #intoRanges(start: Settings): Settings {
    const { method, ranges = {} } = this.#subject;
    const outside = Object.entries(ranges).filter(
      ([name, range]) => !isInRange(range, method.info.options[name].default),
    );
    const middles = outside.map(([name, range]) => [name, this.#pick(name, range, 0.5)]);
    return { ...start, ...Object.fromEntries(middles) };
  }

  /** The settings less those that the user has fixed, or that the method refuses beside the rest. */
  #agreeable(settings: Settings): Settings {
    const { method, fixed = {} } = this.#subject;
    const isAccepted = (options: Options) => {
      try {
        return Boolean(method({ ...options, ...fixed }));
      } catch {
        return false;
      }
    };
    const open = Object.entries(settings).filter(([name]) => fixed[name] === undefined);
    if (isAccepted(Object.fromEntries(open))) return Object.fromEntries(open);
    const kept: Record<string, Label> = {};
    for (const [name, value] of open) {
      if (isAccepted({ ...kept, [name]: value })) kept[name] = value;
    }
    return kept;
  }

  #pick(name: string, range: SearchRange, place: number): Label {
    if ('choices' in range) return range.choices[Math.floor(place * range.choices.length)];
    return valueAt(range, place, this.#subject.method.info.options[name].type === 'integer');
  }

  #move(name: string, range: SearchRange, value: unknown, seed: number): Label {
    const anywhere = this.#pick(name, range, uniformAt(seed, 0));
    if ('choices' in range) {
      const stays = isInRange(range, value) && uniformAt(seed, 1) > CHANCE_TO_SWITCH;
      return stays ? (value as Label) : anywhere;
    }
    if (typeof value !== 'number') return anywhere;
    const place = placeOf(range, value) + MOVE * normalAt(seed, 2);
    return this.#pick(name, range, Math.min(Math.max(place, 0), 1));
  }

  #draw(leaders: readonly Settings[]): Settings {
    const seed = deriveSeed(this.#seed, 'proposal', this.#draws++);
    const explores = uniformAt(seed, 0) < EXPLORING_SHARE;
    const turn = uniformAt(seed, 1);
    const leader = explores ? undefined : leaders[Math.floor(turn * turn * leaders.length)];
    const { options } = this.#subject.method.info;
    const values = this.#ranges.map(([name, range]) => {
      const value = leader && (leader[name] ?? options[name].default);
      return [name, this.#move(name, range, value, deriveSeed(seed, name))];
    });
    return { ...leader, ...Object.fromEntries(values) };
  }
}
