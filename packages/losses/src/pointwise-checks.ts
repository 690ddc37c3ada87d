import {
  CoppiceError,
  choiceOption,
  hasMethod,
  isRecord,
  numberOption,
  type OptionSpecs,
  resolveOptions,
  TASKS,
  valueOption,
} from '@coppice/core';

const isFunction = (value: unknown) => typeof value === 'function';

function settingsOption() {
  const isLabel = (value: unknown) => ['string', 'number', 'boolean'].includes(typeof value);
  const isSettings = (value: unknown) => isRecord(value) && Object.values(value).every(isLabel);
  return valueOption('', 'an object of strings, numbers and booleans', isSettings);
}

function rowLossSpecs(): OptionSpecs {
  const method = valueOption('', 'a function', isFunction);
  return {
    value: method,
    derivatives: method,
    start: method,
    bestStep: valueOption('', '"search" or a function', (it) => it === 'search' || isFunction(it)),
    maxStep: numberOption('', undefined, { above: 0 }),
    hessianScale: numberOption('', undefined, { above: 0 }),
    metric: valueOption('', 'a metric', (value) => hasMethod(value, 'evaluate')),
    settings: settingsOption(),
  };
}

function checkFields(given: unknown, specs: OptionSpecs, required: readonly string[]): void {
  const values = resolveOptions('pointwiseLoss', specs, given);
  const absent = required.find((name) => values[name] === undefined);
  if (absent) {
    const message = `pointwiseLoss needs "${absent}", ${specs[absent].wanted}.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
}

/** Refuses a row loss with a field that is absent, misspelt or of the wrong type. */
export function checkRowLoss<Given>(rowLoss: Given): Given {
  checkFields(rowLoss, rowLossSpecs(), ['value', 'derivatives']);
  return rowLoss;
}

/** The same for all that `pointwiseLoss` takes. */
export function checkDefinition(definition: unknown): void {
  const isTasks = (value: unknown) =>
    Array.isArray(value) && value.length > 0 && value.every((task) => TASKS.includes(task));
  const info = {
    name: valueOption('', 'a string', (value) => typeof value === 'string'),
    tasks: valueOption('', 'an array of tasks', isTasks),
    link: choiceOption('', undefined, ['identity', 'exp', 'softplus', 'logistic']),
    domain: valueOption('', '{ wanted, accepts(target) }', (it) => hasMethod(it, 'accepts')),
    settings: settingsOption(),
  };
  if (isRecord(definition) && 'prepare' in definition) {
    const prepare = valueOption('', 'a function', isFunction);
    checkFields(definition, { ...info, prepare }, ['name', 'prepare']);
  } else {
    checkFields(definition, { ...info, ...rowLossSpecs() }, ['name', 'value', 'derivatives']);
  }
}
