import {
  asTreeEnsemble,
  bareHeader,
  type Codec,
  CoppiceError,
  type DataReader,
  type ForestCompiler,
  forEachRow,
  isModel,
  type Matrix,
  Model,
  type ModelHeader,
  type OptionInput,
  type PredictInput,
  readForest,
  readPreprocessor,
  resolveOptions,
  runStepsSync,
  type SavedData,
  TreeEnsemble,
  valueOption,
} from '@coppice/core';
import { compile, decompile, observeValues } from './compile.js';
import { MatrixPasses } from './matrix-passes.js';
import { SOFTNESS_OPTIONS } from './options.js';
import { layOut, type NetworkParameters, type Passes, type Selectors } from './parameters.js';
import { TreePasses } from './tree-passes.js';

const KIND = 'arboreal-network';

/** The quickest passes that can serve these parameters. */
export function passesOf(parameters: NetworkParameters): Passes {
  return parameters.paths
    ? new MatrixPasses(parameters, parameters.paths)
    : new TreePasses(parameters);
}

/** Parameters whose source predicts through its own back end. */
export type EnsembleParameters = NetworkParameters & { readonly source: TreeEnsemble };

/** A tree ensemble in its differentiable form: each row gets a weighted mean of each tree's leaves. */
export class ArborealNetwork extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/neural-trees';
  readonly #parameters: EnsembleParameters;
  readonly #passes: Passes;

  constructor(header: ModelHeader, parameters: EnsembleParameters) {
    super(header);
    this.#parameters = parameters;
    this.#passes = passesOf(parameters);
  }

  score(features: Matrix): Float64Array {
    const scores = new Float64Array(features.rowCount * this.outputCount);
    forEachRow(features, (values, row) => {
      scores.set(this.#parameters.source.start, row * this.outputCount);
      this.#passes.clear();
      this.#passes.forward(values, scores, row * this.outputCount);
    });
    return scores;
  }

  /** Ordinary trees with this network's thresholds and leaves. Refused once paths were trained. */
  decompile(): TreeEnsemble {
    const { source, paths } = this.#parameters;
    if (!paths) return source.withForest(decompile(this.#parameters), this.header);
    throw new CoppiceError(
      'UNSUPPORTED',
      'The paths of this network were trained, so no trees equal it.',
    );
  }

  toData(): SavedData {
    const { source, selectors, ...arrays } = this.#parameters;
    const { thresholds, startThresholds, slopes, routing, leafValues, paths } = arrays;
    return {
      source: source.toData(),
      ...{ thresholds, startThresholds, slopes, routing, leafValues, paths },
      selectors: selectors && {
        preprocessor: selectors.preprocessor.toData(),
        weights: selectors.weights,
        sharpness: selectors.sharpness,
      },
    };
  }
}

/** Options of `compileArboreal`. */
export type CompileArborealOptions = OptionInput<typeof SOFTNESS_OPTIONS> & {
  /** Rows to scale the features and center the thresholds by. Without them, units are raw. */
  readonly data?: PredictInput;
};

/** The differentiable form of any tree ensemble, untrained. */
export function compileArboreal(model: Model, options?: CompileArborealOptions): ArborealNetwork {
  if (!isModel(model)) throw new CoppiceError('INVALID_OPTION', 'compileArboreal takes a model.');
  const source = asTreeEnsemble(model);
  const rows = valueOption<PredictInput>('', 'a table', (value) => typeof value === 'object');
  const { data, ...softness } = resolveOptions(
    'compileArboreal',
    { ...SOFTNESS_OPTIONS, data: rows },
    options,
  );
  const observed = data ? runStepsSync(observeValues(source, source.encode(data))) : new Map();
  const parameters = runStepsSync(compile(source, observed, softness));
  const header = { ...bareHeader(source.header), settings: source.header.settings };
  return new ArborealNetwork(header, { ...parameters, source });
}

function readSelectors(reader: DataReader, { schema }: ModelHeader, splitCount: number): Selectors {
  const preprocessor = readPreprocessor(reader.field('preprocessor'), schema);
  const weights = reader.field('weights').finiteArray(splitCount * preprocessor.columns.length);
  const sharpness = reader.field('sharpness').number();
  if (!Number.isFinite(sharpness)) reader.field('sharpness').fail('must be finite');
  return { preprocessor, weights, sharpness };
}

/** The codec of arboreal networks. Their decompiled trees predict through `compileForest` if given. */
export function arborealNetworkCodec(compileForest?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const forest = readForest(header, body.field('source'));
      const { splitCount, valueCount, pathCount } = layOut(forest.trees);
      const routing = body.field('routing').finiteArray(forest.trees.length);
      if (!routing.every((value) => value > 0)) body.field('routing').fail('must be positive');
      const selectors = body.optional('selectors');
      const paths = selectors ? body.field('paths') : body.optional('paths');
      return new ArborealNetwork(header, {
        source: new TreeEnsemble(bareHeader(header), forest, compileForest),
        thresholds: body.field('thresholds').finiteArray(splitCount),
        startThresholds: body.field('startThresholds').finiteArray(splitCount),
        slopes: body.field('slopes').finiteArray(splitCount),
        routing,
        leafValues: body.field('leafValues').finiteArray(valueCount),
        paths: paths?.finiteArray(pathCount),
        selectors: selectors && readSelectors(selectors, header, splitCount),
      });
    },
  };
}
