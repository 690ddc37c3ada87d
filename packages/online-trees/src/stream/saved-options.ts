// A model keeps its options, since it needs them to predict and to learn on.

import {
  CoppiceError,
  type DataReader,
  describeValue,
  type OptionSpecs,
  type OptionValues,
  resolveOptions,
  type SavedData,
} from '@coppice/core';

/** Options that a fit takes from its own learner, whatever it goes on from. */
const FIT_OPTIONS = ['passes', 'shuffle', 'recount'];

export interface OptionOwner<Specs extends OptionSpecs> {
  readonly name: string;
  readonly specs: Specs;
  /** The options that hold code, which a file cannot. */
  readonly parts: readonly string[];
  /** Refuses options that do not go together. */
  check?(options: OptionValues<Specs>): void;
}

/** The plain options, and the names of the parts that are in use. */
export function saveOptions<Specs extends OptionSpecs>(
  { parts }: OptionOwner<Specs>,
  options: OptionValues<Specs>,
): { options: SavedData; parts: SavedData } {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const plain = Object.fromEntries(given.filter(([name]) => !parts.includes(name)));
  return {
    options: structuredClone(plain) as SavedData,
    parts: parts.filter((name) => options[name] !== undefined),
  };
}

/** Reads what `saveOptions` gave. `code` has the parts. */
export function readOptions<Specs extends OptionSpecs>(
  owner: OptionOwner<Specs>,
  body: DataReader,
  code: object,
): OptionValues<Specs> {
  const needed = body
    .field('parts')
    .items()
    .map((part) => part.choice(owner.parts));
  const parts = needed.map((name) => [name, (code as Record<string, unknown>)[name]] as const);
  const absent = parts.find(([, value]) => value === undefined)?.[0];
  if (absent) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `This model was made with the option "${absent}", which is code and is not saved. Give it ` +
        `again, to ${owner.name} to learn on, or to onlineTreesCodecs to load.`,
    );
  }
  const saved = body.field('options');
  const plain = saved.fields().map(([name, field]) => [name, field.value] as const);
  try {
    const options = resolveOptions(
      owner.name,
      owner.specs,
      Object.fromEntries([...plain, ...parts]),
    );
    owner.check?.(options);
    return options;
  } catch (error) {
    return saved.fail(`cannot be used (${(error as Error).message})`);
  }
}

/** Refuses an option that is set to other than a model has it, since the model keeps its own. */
export function agreeOptions<Specs extends OptionSpecs>(
  { specs }: OptionOwner<Specs>,
  given: OptionValues<Specs>,
  kept: OptionValues<Specs>,
): void {
  for (const [name, value] of Object.entries(given)) {
    if (value === specs[name].default || value === kept[name] || FIT_OPTIONS.includes(name))
      continue;
    if (Array.isArray(value) && JSON.stringify(value) === JSON.stringify(kept[name])) continue;
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "${name}" is ${describeValue(value)}, but the model to go on from has ` +
        `${describeValue(kept[name])}, and keeps it.`,
    );
  }
}
