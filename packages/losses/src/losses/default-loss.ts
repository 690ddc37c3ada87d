import {
  CoppiceError,
  type Loss,
  type OptionInput,
  resolveOptions,
  type Targets,
} from '@coppice/core';
import { checkTask } from '../checks.js';
import { CLASS_OPTIONS, type ClassWeights, classSettings } from './class-weights.js';
import { lambdaMart } from './lambda-mart.js';
import { logistic } from './logistic.js';
import { softmax } from './softmax.js';
import { squaredError } from './squared-error.js';

function lossFor({ task, classes }: Targets, classWeights?: ClassWeights): Loss {
  if (task === 'multilabel' || classes?.length === 2) return logistic({ classWeights });
  if (classes) return softmax({ classWeights });
  if (classWeights) {
    const message = `Option "classWeights" needs classes, but the task is ${task}.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  return task === 'ranking' ? lambdaMart() : squaredError();
}

/** The usual loss for the task: squared error, logistic, softmax or LambdaMART. */
export function defaultLoss(options?: OptionInput<typeof CLASS_OPTIONS>): Loss {
  const { classWeights } = resolveOptions('defaultLoss', CLASS_OPTIONS, options);
  const tasks = ['regression', 'classification', 'multilabel', 'ranking'] as const;
  return {
    name: 'default',
    tasks,
    settings: classSettings(classWeights),
    bind(targets, training) {
      checkTask('The default loss', tasks, targets);
      const loss = lossFor(targets, classWeights);
      return { ...loss.bind(targets, training), settings: { loss: loss.name, ...loss.settings } };
    },
  };
}
