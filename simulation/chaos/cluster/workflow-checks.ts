import type { HistoryEntry } from '../../../src/core/view.ts';
import type { Effect, Report } from './report.ts';

/** What a workflow's caller was told. */
export interface Played {
  id: string;
  /** Each event that was answered, by its idempotency key. */
  requests: { key: string; acknowledged: boolean }[];
}

/** A generated workflow may rightly fail or be cancelled, but it must end, and never pause. */
export function faultsOfWorkflow(
  { id, requests }: Played,
  history: HistoryEntry[],
  reports: Report[],
): string[] {
  const faults: string[] = [];
  for (const { key, acknowledged } of requests) {
    const times = history.filter((entry) => entry.key === key).length;
    if (times !== Number(acknowledged))
      faults.push(
        `${acknowledged ? 'acknowledged' : 'refused'} event ${key} is in the history ${times} times`,
      );
  }
  if (history.some(({ seq }, index) => seq !== index + 1)) faults.push('the history has a gap');
  // A later attempt has a turn for its start as well, so only first attempts are counted.
  const finished = history.filter(
    ({ name, attempt, error }) => name === 'step' && attempt === 1 && !error,
  ).length;
  const heard = new Set(reports.flatMap((each) => ('key' in each && each.instance === id ? each.key : [])))
    .size;
  if (heard < finished) faults.push(`${finished} steps finished, and the witness heard ${heard}`);
  const pause = history.find(({ status }) => status === 'paused');
  if (pause) faults.push(`it paused: ${JSON.stringify(pause.error)}`);
  else if ((history.at(-1)?.status ?? 'active') === 'active') faults.push('it has not ended');
  return faults;
}

function placeOf({ instance, text }: Effect): string {
  return `${instance}'s step ${text.split(' ')[1]}`;
}

/**
 * An attempt is committed before it starts. So one that the witness hears twice shows that a commit was lost, or that
 * two nodes ran one instance.
 */
export function faultsOfReports(reports: Report[]): string[] {
  const faults = reports.flatMap((report) => ('complaint' in report ? report.complaint : []));
  const effects = reports.filter((report) => 'key' in report);
  for (const [place, same] of Map.groupBy(effects, placeOf)) {
    if (new Set(same.map(({ key }) => key)).size > 1) faults.push(`${place} ran under several keys.`);
  }
  for (const [key, same] of Map.groupBy(effects, (effect) => effect.key)) {
    const texts = new Set(same.map(({ text }) => text));
    if (texts.size > 1) faults.push(`The key ${key} came with different requests: ${[...texts].join('; ')}.`);
    if (new Set(same.map(({ attempt }) => attempt)).size < same.length)
      faults.push(`An attempt of the step with the key ${key} ran twice.`);
  }
  return faults;
}

/** `labels` is what the ledger has been sent. */
export function faultsOfPosts(reports: Report[], labels: string[]): string[] {
  const doubled = labels.filter((label, index) => labels.indexOf(label) !== index);
  const sent = reports.flatMap((report) => ('posts' in report ? report.posts : []));
  return [
    ...doubled.map((label) => `The send ${label} was applied twice.`),
    ...sent.filter((label) => !labels.includes(label)).map((label) => `The send ${label} never arrived.`),
  ];
}
