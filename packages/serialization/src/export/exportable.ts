import { describeValue, isTreeEnsemble, type Model, type TreeEnsemble } from '@coppice/core';
import { checkIsModel } from '../format/document-writer.js';
import { refuseUnsupported } from '../refusals.js';

/** The model as trees that predict from the features alone, or an error that says why it is not. */
export function exportableTrees(caller: string, format: string, model: Model): TreeEnsemble {
  checkIsModel(caller, model);
  if (!isTreeEnsemble(model)) {
    refuseUnsupported(
      `Only tree ensembles export to ${format}, but this model is of kind ` +
        `${describeValue(model.kind)}.`,
    );
  }
  if (model.schema.baseScore) {
    refuseUnsupported(
      `A model that was fitted on a base score for each row cannot be exported to ${format}.`,
    );
  }
  return model;
}
