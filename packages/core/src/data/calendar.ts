/** The numbers that a date gives besides its moment. All are taken in UTC. */
export const CALENDAR_PARTS = ['month', 'day', 'weekday', 'hour'] as const;

/** The month (1 to 12), its day, the weekday (1 is Monday), or the hour with its fraction. */
export type CalendarPart = (typeof CALENDAR_PARTS)[number];

/** One part of the date at `milliseconds` since 1970. A missing date has missing parts. */
export function calendarPart(part: CalendarPart, milliseconds: number): number {
  if (part === 'month') return new Date(milliseconds).getUTCMonth() + 1;
  if (part === 'day') return new Date(milliseconds).getUTCDate();
  const minutes = Math.floor(milliseconds / 60_000);
  const days = Math.floor(minutes / 1440);
  if (part === 'hour') return (minutes - 1440 * days) / 60;
  // 1970 began on a Thursday.
  return days + 4 - 7 * Math.floor((days + 3) / 7);
}
