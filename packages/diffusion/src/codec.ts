import {
  type Codec,
  type DataReader,
  findTreeProblem,
  type Model,
  type ModelHeader,
  readFinite,
  type Tree,
  unpackTrees,
} from '@coppice/core';
import { VARIANTS } from './chain.js';
import { countChains, type Frame } from './frame.js';
import { DIFFUSION_KIND, DiffusionModel } from './model.js';

function readFrame(reader: DataReader, { schema }: ModelHeader): Frame {
  const columns = reader.field('columns').array(Uint32Array);
  const isValid = (column: number, at: number) =>
    column < schema.features.length && column > (columns[at - 1] ?? -1);
  if (!columns.every(isValid)) reader.field('columns').fail('must be features, in order');
  const low = readFinite(reader.field('low'));
  return {
    columns,
    offsetByGuide: reader.field('offsetByGuide').boolean(),
    priorByGuide: reader.field('priorByGuide').boolean(),
    center: readFinite(reader.field('center')),
    scale: readFinite(reader.field('scale'), 0),
    low,
    high: readFinite(reader.field('high'), low),
  };
}

function readChain(reader: DataReader, { columns }: Frame): Tree[] {
  const trees = unpackTrees(reader);
  trees.forEach((tree, index) => {
    const problem = tree.linear
      ? 'has linear leaves'
      : findTreeProblem(tree, columns.length + 2, 1);
    if (problem) reader.fail(`tree ${index} ${problem}`);
  });
  return trees;
}

function readEstimator(reader: DataReader, header: ModelHeader): Model {
  const estimator = reader.model();
  const shapeOf = ({ schema, classes, outputCount, link }: ModelHeader) =>
    [schema.features.length, classes?.length, outputCount, link].join();
  const isOneMean = header.classes !== undefined || header.outputCount === 1;
  const fits = isOneMean && shapeOf(estimator.header) === shapeOf(header);
  return fits ? estimator : reader.fail('does not fit the model that holds it');
}

/** The codec of `diffusion`. `load` needs that of the mean estimator too, unless it is trees. */
export function diffusionCodec(): Codec {
  return {
    kind: DIFFUSION_KIND,
    decode(header, body) {
      const frame = readFrame(body.field('frame'), header);
      const saved = body.field('chains');
      const chains = saved.items().map((chain) => readChain(chain, frame));
      const isWhole = (trees: Tree[]) => trees.length >= 2 && trees.length === chains[0].length;
      if (chains.length !== countChains(header.classes) || !chains.every(isWhole)) {
        saved.fail('must hold a chain for each output, all of the same two or more steps');
      }
      return new DiffusionModel(header, {
        estimator: readEstimator(body.field('estimator'), header),
        frame,
        variant: body.field('variant').choice(VARIANTS),
        chains,
        baseRate: readFinite(body.field('baseRate'), 0, 1),
      });
    },
  };
}
