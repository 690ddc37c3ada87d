import { CALENDAR_PARTS } from './calendar.js';
import type { Dataset } from './dataset.js';
import { FeatureEncoder } from './encoder.js';
import type { ColumnSchema } from './schema.js';

/** The features to derive from the dates among `features`, but for those whose names are taken. */
export function calendarFeatures(features: readonly ColumnSchema[]): ColumnSchema[] {
  const dates = features.filter(({ type }) => type === 'date');
  const taken = new Set(dates.length > 0 ? features.map(({ name }) => name) : []);
  const derive = (of: string) =>
    CALENDAR_PARTS.map((part): ColumnSchema => {
      return { name: `${of} (${part})`, type: 'number', calendar: { of, part } };
    });
  return dates.flatMap(({ name }) => derive(name)).filter(({ name }) => !taken.has(name));
}

/**
 * A dataset with the month, day, weekday and hour of each date as further features, as files are
 * read. A model that is fitted on it takes the dates alone, and derives the rest itself.
 */
export function withCalendarFeatures(data: Dataset): Dataset {
  const features = [...data.schema.features, ...calendarFeatures(data.schema.features)];
  return new FeatureEncoder({ ...data.schema, features }).align(data);
}
