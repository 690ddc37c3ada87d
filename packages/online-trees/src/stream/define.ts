import {
  type Codec,
  defineLearner,
  type Method,
  type Model,
  type OnlineLearner,
  type OptionInput,
  type OptionSpecs,
  type SessionOptions,
  type Steps,
} from '@coppice/core';
import type { AnyRecipe, Engine, Recipe, StreamSpecs } from './engine.js';
import { fitPasses } from './fit.js';
import { Session } from './session.js';
import { Stream, type StreamSettings } from './stream.js';

/** A method whose learners also have `start`. */
export interface OnlineMethod<Specs extends OptionSpecs, Fitted extends Model>
  extends Method<Specs, Fitted> {
  (options?: OptionInput<Specs>): OnlineLearner<Fitted>;
}

export function defineOnlineMethod<
  Specs extends StreamSpecs,
  Own extends Engine,
  Fitted extends Model,
>(typed: Recipe<Specs, Own, Fitted>): OnlineMethod<Specs, Fitted> {
  const recipe = typed as unknown as AnyRecipe;
  const method = defineLearner<Specs, Fitted>({
    ...typed.info,
    configure(options) {
      typed.check?.(options);
      return {};
    },
    train: (training, options) =>
      fitPasses(recipe, training, options as StreamSettings) as Steps<Fitted>,
  });
  const create = (options?: OptionInput<Specs>): OnlineLearner<Fitted> => {
    const learner = method(options);
    const start = (given?: SessionOptions) => new Session(recipe, learner, given);
    return Object.freeze({ ...learner, start });
  };
  return Object.assign(create, { info: method.info });
}

/** The codec of a recipe's models. `parts` has the options that are code. */
export function codecOf<Specs extends StreamSpecs, Own extends Engine>(
  typed: Recipe<Specs, Own, unknown>,
  parts: object,
): Codec {
  const recipe = typed as unknown as AnyRecipe;
  return {
    kind: recipe.info.name,
    decode(header, body) {
      const stream = Stream.read(recipe, header, body, parts);
      if (stream.rowCount === 0) body.fail('has learned no rows');
      const { history, trainingState, settings } = header;
      const passes = typeof settings?.passes === 'number' ? settings.passes : undefined;
      const model = recipe.model(stream, { history, trainingState, passes });
      if (model.outputCount !== header.outputCount || header.link !== 'identity') {
        body.fail('does not give the outputs that its header names');
      }
      return model;
    },
  };
}
