import { VoteModel } from '@coppice/boosting';
import { joinNumbers, type Model, type ModelHeader, type Steps, type Targets } from '@coppice/core';
import { CalibratedModel } from '../calibration/calibrated-model.js';
import { ConformalModel, sortedResiduals } from '../calibration/conformal-model.js';
import { fitTemperature } from '../calibration/temperature.js';
import type { Blend, Judge } from './blend.js';

function joinTargets(parts: readonly Targets[]): Targets {
  const rowCount = parts.reduce((sum, part) => sum + part.rowCount, 0);
  const values = joinNumbers(parts.map((part) => part.values));
  const weights =
    parts[0].weights && joinNumbers(parts.map((part) => part.weights as Float64Array));
  return { ...parts[0], rowCount, values, weights, groupStarts: undefined, sourceRows: undefined };
}

/** The mean of the members. The outputs out of fold also give it intervals, or calibrate it. */
export function* assemble(
  header: ModelHeader,
  members: Model[],
  blend: Blend,
  judge: Judge,
): Steps<Model> {
  const weights = Float64Array.from(blend.members, (member) => member.weight);
  const prior = new Float64Array(header.outputCount);
  const committee = { members, weights, rule: 'average', prior } as const;
  const { notes, settings, ...bare } = header;
  const outputs = joinNumbers(blend.outputs);
  const targets = joinTargets(judge.targets);
  if (header.task === 'regression') {
    const scores = sortedResiduals(outputs, targets);
    return new ConformalModel(header, new VoteModel(bare, committee), { scores });
  }
  if (!header.classes) return new VoteModel(header, committee);
  const power = yield* fitTemperature(outputs, targets);
  return new CalibratedModel(header, new VoteModel(bare, committee), { power });
}
