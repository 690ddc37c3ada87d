import {
  type Codec,
  CoppiceError,
  describeValue,
  hasMethod,
  integerOption,
  isRecord,
  type Learner,
  resolveOptions,
  valueOption,
} from '@coppice/core';
import { CAPABILITY_RULES } from './checks/capabilities.js';
import { FITTING_RULES } from './checks/fitting.js';
import { LEARNING_RULES } from './checks/learning.js';
import { MODEL_RULES } from './checks/models.js';
import { type Rule, Subject } from './subject.js';

/** Options of the suite. */
export interface ConformanceOptions {
  /** The codecs that load the learner's models. Tree ensembles need none. */
  readonly codecs?: readonly Codec[];
  /** Checks to leave out, by name with or without the task, each with its reason. */
  readonly waive?: Readonly<Record<string, string>>;
  /** The rows of the table for threads and the event loop; 5,000 by default. */
  readonly largeRowCount?: number;
}

/** One check of one learner. */
export interface ConformanceCheck {
  /** Such as `saves and loads (regression)`. */
  readonly name: string;
  /** Rejects, with what is wrong, if the learner fails. */
  run(): Promise<void>;
}

function checkArguments(learner: Learner, options?: ConformanceOptions) {
  if (!hasMethod(learner, 'fitSync') || !Array.isArray(learner.tasks)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `The checks take a learner, as from myMethod({}), but got ${describeValue(learner)}.`,
    );
  }
  const isCodecs = (value: unknown) =>
    Array.isArray(value) && value.every((codec) => hasMethod(codec, 'decode'));
  const isReasons = (value: unknown) =>
    isRecord(value) && Object.values(value).every((it) => typeof it === 'string' && it !== '');
  const specs = {
    codecs: valueOption<Codec[]>('', 'an array of codecs', isCodecs),
    waive: valueOption<object>('', 'an object that gives a reason for each name', isReasons),
    largeRowCount: integerOption('', 5000, { min: 100 }),
  };
  return resolveOptions('conformance', specs, options);
}

function checksOfRule(rule: Rule, subjects: readonly Subject[]) {
  return subjects
    .filter(({ learner }) => !rule.needs || learner.capabilities[rule.needs])
    .filter(({ task }) => rule.tasks?.includes(task) ?? true)
    .slice(0, rule.isForEachTask ? undefined : 1)
    .map((subject) => ({
      names: [`${rule.name} (${subject.task})`, rule.name],
      run: async () => rule.run(subject),
    }));
}

/** The checks that apply to a learner's tasks and capabilities, to hand to any test runner. */
export function conformanceChecks(
  learner: Learner,
  options?: ConformanceOptions,
): ConformanceCheck[] {
  const { codecs = [], waive = {}, largeRowCount } = checkArguments(learner, options);
  const subjects = learner.tasks.map((task) => new Subject(learner, task, codecs, largeRowCount));
  const rules = [...LEARNING_RULES, ...FITTING_RULES, ...MODEL_RULES, ...CAPABILITY_RULES];
  const checks = rules.flatMap((rule) => checksOfRule(rule, subjects));
  const known = checks.flatMap(({ names }) => names);
  const unknown = Object.keys(waive).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "waive" names ${describeValue(unknown)}, which is no check of ${learner.name}.`,
    );
  }
  return checks
    .filter(({ names }) => !names.some((name) => Object.hasOwn(waive, name)))
    .map(({ names, run }) => ({ name: names[0], run }));
}

/**
 * Runs every check, and resolves to their names. If any fail, it rejects with an `AggregateError`
 * that has an error for each.
 */
export async function checkConformance(
  learner: Learner,
  options?: ConformanceOptions,
): Promise<string[]> {
  const checks = conformanceChecks(learner, options);
  const failures: Error[] = [];
  for (const { name, run } of checks) {
    await run().catch((cause: unknown) => {
      const problem = cause instanceof Error ? cause.message : String(cause);
      failures.push(new Error(`${name}: ${problem}`, { cause }));
    });
  }
  if (failures.length > 0) {
    const lines = failures.map(({ message }) => `\n- ${message}`).join('');
    const summary = `${learner.name} fails ${failures.length} of ${checks.length} checks:`;
    throw new AggregateError(failures, summary + lines);
  }
  return checks.map(({ name }) => name);
}
