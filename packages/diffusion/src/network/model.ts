import {
  type Codec,
  forEachRow,
  type Matrix,
  Model,
  type ModelHeader,
  type Preprocessor,
  readPreprocessor,
  type SavedData,
} from '@coppice/core';
import { countWeights, Layers } from './layers.js';

const KIND = 'dense-network';

/** A small fully connected network on preprocessed features. */
export class DenseNetworkModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/diffusion';
  readonly #preprocessor: Preprocessor;
  readonly #layers: Layers;

  constructor(header: ModelHeader, preprocessor: Preprocessor, layers: Layers) {
    super(header);
    this.#preprocessor = preprocessor;
    this.#layers = layers;
  }

  score(features: Matrix): Float64Array {
    const scores = new Float64Array(features.rowCount * this.outputCount);
    const outputs = new Float64Array(this.outputCount);
    forEachRow(features, (values, row) => {
      this.#preprocessor.transformRow(values, this.#layers.input);
      this.#layers.forward(outputs);
      scores.set(outputs, row * this.outputCount);
    });
    return scores;
  }

  toData(): SavedData {
    const { sizes, weights } = this.#layers;
    return { preprocessor: this.#preprocessor.toData(), sizes, weights };
  }
}

/** The codec of `denseNetwork`. */
export function denseNetworkCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const preprocessor = readPreprocessor(body.field('preprocessor'), header.schema);
      const sizes = body.field('sizes').array(Uint32Array);
      const fits = sizes[0] === preprocessor.columns.length && sizes.at(-1) === header.outputCount;
      if (!fits || sizes.length < 2 || sizes.includes(0, 1)) {
        body.field('sizes').fail('must lead from the inputs to the outputs');
      }
      const weights = body.field('weights').finiteArray(countWeights(sizes));
      return new DenseNetworkModel(header, preprocessor, new Layers(sizes, weights));
    },
  };
}
