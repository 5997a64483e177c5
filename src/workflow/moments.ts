/** What a workflow may give as a point in time. Nothing that is not one is taken for 1970. */

const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/i;
const MILLISECONDS = /^\d{11,}$/;

function parse(text: string): number {
  if (MILLISECONDS.test(text)) return Number(text);
  const [, day, time = '00:00', offset = 'Z'] = ISO.exec(text) ?? [];
  // `Date` would take the 30th of February for a day in March.
  if (day === undefined || new Date(day).toJSON()?.slice(0, 10) !== day) return Number.NaN;
  return Date.parse(`${day}T${time}${offset.toUpperCase()}`);
}

/** Milliseconds since 1970, or `NaN`. Text with no offset is UTC. */
export function millisecondsOf(moment: unknown): number {
  if (typeof moment === 'number' || typeof moment === 'bigint') return Number(moment);
  if (typeof moment === 'string') return parse(moment);
  if (typeof moment !== 'object' || moment === null || Array.isArray(moment)) return Number.NaN;
  return Number('epochMilliseconds' in moment ? moment.epochMilliseconds : moment);
}
