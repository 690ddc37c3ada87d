import {
  type Codec,
  type Compute,
  CoppiceError,
  type DataReader,
  describeValue,
  type Matrix,
  Model,
  type ModelHeader,
  runStepsSync,
  type SavedData,
  type Steps,
  sliceRows,
} from '@coppice/core';
import { multiply, Workspace } from '@coppice/linalg/native';
import {
  formulaOf,
  KERNEL_NAMES,
  type KernelFunction,
  kernelOf,
} from './kernels/kernel-function.js';
import { asPoints, eachPoint, PointMaker, type Points } from './kernels/points.js';
import { Support } from './kernels/support.js';

const KIND = 'kernel';
/** Fewer rows do not repay copying the support into a workspace. */
const FEWEST_NATIVE_ROWS = 4;
/** Rows are scored in blocks of about this many values, so that a batch of any size needs little memory. */
const VALUES_PER_BLOCK = 1 << 21;

/** What a kernel model is made of. */
export interface KernelExpansion {
  readonly pointMaker: PointMaker;
  readonly support: Support;
  /** A row for each output, with a weight for each point of the support. */
  readonly weights: Float64Array;
  readonly start: Float64Array;
  /** In a part of a boosted model: how many rounds were summed into the weights. */
  readonly stepCount?: number;
}

/** A model whose raw score is a constant plus weighted similarities to stored rows. */
export class KernelModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/kernel-boost';
  readonly #expansion: KernelExpansion;
  readonly #backend?: Compute['backend'];

  constructor(header: ModelHeader, expansion: KernelExpansion, backend?: Compute['backend']) {
    super(header);
    if (!expansion.weights.every(Number.isFinite) || !expansion.start.every(Number.isFinite)) {
      const problem = 'A weight of the kernel model is not finite.';
      throw new CoppiceError('DIVERGED', `${problem} Raise "ridge", or rescale the target.`);
    }
    this.#expansion = expansion;
    this.#backend = backend;
  }

  get kernel(): KernelFunction {
    return this.#expansion.support.kernel;
  }

  /** How many rows the model stores. A prediction costs one similarity for each. */
  get supportCount(): number {
    return this.#expansion.support.size;
  }

  /** In a part of a boosted model: how many rounds the kernel won. */
  get stepCount(): number | undefined {
    return this.#expansion.stepCount;
  }

  score(features: Matrix, threads?: number): Float64Array {
    const { pointMaker, support, start } = this.#expansion;
    const { rowCount } = features;
    const scores = new Float64Array(rowCount * start.length);
    const blockRows = Math.ceil(VALUES_PER_BLOCK / (support.size + pointMaker.width + 1));
    const isWorthIt = rowCount >= FEWEST_NATIVE_ROWS && support.size > 0 && formulaOf(this.kernel);
    const workspace = isWorthIt ? this.#openIfPossible(threads) : undefined;
    try {
      for (let from = 0; from < rowCount; from += blockRows) {
        const to = Math.min(from + blockRows, rowCount);
        const points = runStepsSync(pointMaker.points(sliceRows(features, from, to)));
        const block = scores.subarray(from * start.length, to * start.length);
        if (workspace) runStepsSync(this.#sumNatively(workspace, points, block));
        else this.#sumPlainly(points, block);
      }
    } finally {
      workspace?.dispose();
    }
    for (let at = 0; at < scores.length; at++) scores[at] += start[at % start.length];
    return scores;
  }

  toData(): SavedData {
    const { pointMaker, support, weights, start, stepCount } = this.#expansion;
    const { name, settings } = this.kernel;
    const formula = formulaOf(this.kernel);
    return {
      kernel: formula ? { formula } : { name, settings: { ...settings } },
      pointMaker: pointMaker.toData(),
      supportCount: support.size,
      points: support.points.values,
      weights,
      start,
      stepCount,
    };
  }

  /** Where no kernel of `linalg` loads, the plain loop gives the same bits. */
  #openIfPossible(threads?: number): Workspace | undefined {
    try {
      return Workspace.open({ threads, backend: this.#backend });
    } catch (error) {
      if (error instanceof CoppiceError && error.code === 'BACKEND_UNAVAILABLE') return undefined;
      throw error;
    }
  }

  *#sumNatively(workspace: Workspace, points: Points, scores: Float64Array): Steps {
    const { support, weights } = this.#expansion;
    const held = yield* workspace.hold(asPoints(weights, this.outputCount, support.size));
    const similarities = yield* support.similarities(workspace, points);
    scores.set(yield* (yield* multiply(held, similarities)).transposed().take());
    held.release();
    similarities.release();
  }

  #sumPlainly(points: Points, scores: Float64Array): void {
    const { support, weights } = this.#expansion;
    const { outputCount } = this;
    const { size } = support;
    const similarities = new Float64Array(size);
    for (const [row, point] of eachPoint(points).entries()) {
      support.similaritiesTo(point, similarities);
      for (let output = 0; output < outputCount; output++) {
        let sum = 0;
        for (let at = 0; at < size; at++) sum += weights[output * size + at] * similarities[at];
        scores[row * outputCount + output] = sum;
      }
    }
  }
}

function readFormula(reader: DataReader): KernelFunction {
  const name = reader.field('name').choice(KERNEL_NAMES);
  const parameter = reader.field('parameter').number();
  try {
    return kernelOf({ name, parameter });
  } catch {
    return reader.fail(`has the impossible parameter ${parameter}`);
  }
}

function readKernel(reader: DataReader, known: readonly KernelFunction[]): KernelFunction {
  const formula = reader.optional('formula');
  if (formula) return readFormula(formula);
  const name = reader.field('name').string();
  const fields = reader.field('settings').fields();
  const saved = fields.map(([key, field]) => [key, field.number()] as const);
  const isSame = ({ name: own, settings = {} }: KernelFunction) =>
    own === name &&
    Object.keys(settings).length === saved.length &&
    saved.every(([key, value]) => settings[key] === value);
  const found = known.find(isSame);
  if (found) return found;
  throw new CoppiceError(
    'UNSUPPORTED',
    `The model uses the kernel ${describeValue(name)} with the settings ` +
      `${JSON.stringify(Object.fromEntries(saved))}. Load it with the codec kernelModelCodec([kernel]).`,
  );
}

/** The codec of kernel models. A file holds no code, so kernels of your own are handed in here. */
export function kernelModelCodec(kernels: readonly KernelFunction[] = []): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const pointMaker = PointMaker.read(body.field('pointMaker'), header.schema);
      const count = body.field('supportCount').integer();
      const values = body.field('points').finiteArray(count * pointMaker.width);
      const kernel = readKernel(body.field('kernel'), kernels);
      return new KernelModel(header, {
        pointMaker,
        weights: body.field('weights').finiteArray(header.outputCount * count),
        support: new Support(kernel, asPoints(values, count, pointMaker.width)),
        start: body.field('start').finiteArray(header.outputCount),
        stepCount: body.optional('stepCount')?.integer(),
      });
    },
  };
}
