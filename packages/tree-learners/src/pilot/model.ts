import {
  bareHeader,
  type Codec,
  forEachRow,
  integerOption,
  type Matrix,
  Model,
  type ModelHeader,
  resolveOptions,
  type SavedData,
  type Schema,
} from '@coppice/core';
import { printTree, quoteName } from './print.js';
import { type PilotTree, readPilotTree, shortenTree, type TreeShape, treeValue } from './tree.js';
import { rowTransformer } from './yeo-johnson.js';

const KIND = 'pilot';

/** A sum of PILOT trees: one tree, unless they were boosted. */
export interface PilotForest {
  /** The raw scores before any tree, one for each output. */
  readonly start: Float64Array;
  readonly trees: readonly PilotTree[];
  /** The Yeo-Johnson power of each feature; 1 changes nothing. */
  readonly powers: Float64Array;
  /** Only for boosted trees. */
  readonly rounds?: number;
}

/** Tighter limits for a fitted tree. */
export interface PilotLimits {
  readonly maxDepth?: number;
  readonly minSplitRows?: number;
}

/** A fitted PILOT tree, or a boosted sum of them. */
export class PilotModel extends Model implements PilotForest {
  readonly kind = KIND;
  readonly packageName = '@coppice/tree-learners';
  readonly start: Float64Array;
  readonly trees: readonly PilotTree[];
  readonly powers: Float64Array;
  readonly #rounds?: number;
  readonly #transform: (row: Float64Array) => Float64Array;

  constructor(header: ModelHeader, { start, trees, powers, rounds }: PilotForest) {
    super(header);
    this.start = start;
    this.trees = trees;
    this.powers = powers;
    this.#rounds = rounds;
    this.#transform = rowTransformer(powers);
  }

  override get rounds(): number | undefined {
    return this.#rounds;
  }

  protected override firstRounds(rounds: number): PilotModel {
    const trees = this.trees.filter((tree) => tree.round < rounds);
    return this.#withTrees(trees, { rounds }, rounds);
  }

  score(features: Matrix): Float64Array {
    const scores = new Float64Array(features.rowCount * this.outputCount);
    forEachRow(features, (values, row) => this.#sumTrees(values, scores, row * this.outputCount));
    return scores;
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    this.#sumTrees(features, scores, 0);
  }

  /** By feature, its share of the fall in the sum of squares. All are 0 if nothing was fitted. */
  importance(): Record<string, number> {
    const gains = new Float64Array(this.schema.features.length);
    const largest = this.trees.reduce((most, tree) => Math.max(most, Math.abs(tree.scale)), 0);
    for (const { feature, gain, scale } of this.trees) {
      const ratio = scale === 0 ? 0 : scale / largest;
      for (let node = 0; node < gain.length; node++)
        gains[feature[node]] += gain[node] * ratio * ratio;
    }
    const total = gains.reduce((sum, gain) => sum + gain, 0) || 1;
    return Object.fromEntries(
      this.schema.features.map(({ name }, feature) => [name, gains[feature] / total]),
    );
  }

  /** The top of each tree. For one tree, this is the model that a fit with these limits gives. */
  shorten(limits: PilotLimits): PilotModel {
    const specs = {
      maxDepth: integerOption('', undefined, { min: 1 }),
      minSplitRows: integerOption('', undefined, { min: 2 }),
    };
    const given = resolveOptions('shorten', specs, limits);
    const maxDepth = Math.min(
      given.maxDepth ?? Infinity,
      Number(this.settings.maxDepth ?? Infinity),
    );
    const minSplitRows = Math.max(given.minSplitRows ?? 2, Number(this.settings.minSplitRows ?? 2));
    const trees = this.trees.map((tree) => shortenTree(tree, maxDepth, minSplitRows));
    return this.#withTrees(trees, { maxDepth, minSplitRows }, this.rounds);
  }

  /** The tree as nested conditions with a formula in each leaf, before truncation. */
  override toString(): string {
    const { schema, powers, trees, start, rounds, outputCount } = this;
    const legend = { features: schema.features, powers };
    if (rounds === undefined) {
      const targetOf = (tree: PilotTree) => quoteName(schema.targets[tree.output]?.name ?? 'y');
      return trees
        .map((tree) => printTree(tree, { ...legend, target: targetOf(tree) }))
        .join('\n\n');
    }
    const scoreName = (output: number) => (outputCount === 1 ? 'score' : `score${output}`);
    const starts = Array.from(start, (value, output) => `${scoreName(output)} = ${value}`);
    const steps = trees.map((tree) => {
      const name = scoreName(tree.output);
      return `${name} += step, where\n${printTree(tree, { ...legend, target: 'step' })}`;
    });
    return [starts.join('\n'), ...steps].join('\n\n');
  }

  toData(): SavedData {
    return { start: this.start, rounds: this.rounds, powers: this.powers, trees: this.trees };
  }

  #withTrees(trees: PilotTree[], changed: Record<string, number>, rounds?: number): PilotModel {
    const header = { ...bareHeader(this.header), settings: { ...this.settings, ...changed } };
    return new PilotModel(header, { start: this.start, powers: this.powers, trees, rounds });
  }

  #sumTrees(features: Float64Array, scores: Float64Array, offset: number): void {
    const row = this.#transform(features);
    scores.set(this.start, offset);
    for (const tree of this.trees) scores[offset + tree.output] += treeValue(tree, row);
  }
}

/** What the trees of a table must agree with. */
export function treeShape({ features }: Schema, outputCount: number): TreeShape {
  return { levelCounts: features.map(({ levels }) => levels?.length), outputCount };
}

/** The codec of PILOT trees, alone or boosted. */
export function pilotCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { features } = header.schema;
      const shape = treeShape(header.schema, header.outputCount);
      const start = body.field('start').finiteArray(header.outputCount);
      const rounds = body.optional('rounds')?.integer();
      const powers = body.field('powers').finiteArray(features.length);
      if (powers.some((power, feature) => power !== 1 && features[feature].type !== 'number')) {
        body.field('powers').fail('must be 1 for every column that is not a number');
      }
      const trees = body
        .field('trees')
        .items()
        .map((item) => {
          const tree = readPilotTree(item, shape);
          return tree.round < (rounds ?? 1) ? tree : item.fail('is past the last round');
        });
      return new PilotModel(header, { start, trees, powers, rounds });
    },
  };
}
