/** The numbers that a date gives besides its moment. All are taken in UTC. */
export const CALENDAR_PARTS = ['month', 'day', 'weekday', 'hour'] as const;

/** The month (1 to 12), its day, the weekday (1 is Monday), or the hour with its fraction. */
export type CalendarPart = (typeof CALENDAR_PARTS)[number];

/** One part of the date at `milliseconds` since 1970. A missing date has missing parts. */
export function calendarPart(part: CalendarPart, milliseconds: number): number {
  const date = new Date(milliseconds);
  if (part === 'month') return date.getUTCMonth() + 1;
  if (part === 'day') return date.getUTCDate();
  if (part === 'weekday') return ((date.getUTCDay() + 6) % 7) + 1;
  return date.getUTCHours() + date.getUTCMinutes() / 60;
}
