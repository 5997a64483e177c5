import { expect, test } from 'vitest';
import {
  faultsOfPosts,
  faultsOfReports,
  faultsOfWorkflow,
} from '../../simulation/chaos/cluster/workflow-checks.ts';

function soundWorkflow() {
  const effect = { instance: 'p', key: 'k', attempt: 1, text: 'runs x/0 with trail 0:0' };
  return {
    requests: [{ key: 'a', acknowledged: true }],
    history: [
      { seq: 1, name: 'ALPHA', key: 'a', status: 'active' },
      { seq: 2, name: 'step', attempt: 1, status: 'active' },
      { seq: 3, name: 'program', status: 'done' },
    ],
    reports: [effect, { ...effect, attempt: 2 }, { posts: ['x/1'] }],
    labels: ['x/1'],
  };
}

const faultsOf = ({ requests, history, reports, labels }) => [
  ...faultsOfWorkflow({ id: 'p', requests }, history, reports),
  ...faultsOfReports(reports),
  ...faultsOfPosts(reports, labels),
];

test("the chaos run's checks pass a sound workflow", () => {
  expect(faultsOf(soundWorkflow())).toEqual([]);
});

test.each([
  ['in the history 0 times', ({ requests }) => requests.push({ key: 'b', acknowledged: true })],
  ['in the history 2 times', ({ history }) => (history[1].key = 'a')],
  ['refused event a', ({ requests }) => (requests[0].acknowledged = false)],
  ['has a gap', ({ history }) => (history[2].seq = 4)],
  ['it paused', ({ history }) => (history[1].status = 'paused')],
  ['has not ended', ({ history }) => history.pop()],
  ['the witness heard 0', ({ reports }) => reports.splice(0, 2)],
  ['several keys', ({ reports }) => (reports[1].key = 'other')],
  ['different requests', ({ reports }) => (reports[1].text = 'runs x/0 with trail 1:z')],
  ['ran twice', ({ reports }) => (reports[1].attempt = 1)],
  ['drawn values stay', ({ reports }) => reports.push({ complaint: 'drawn values stay' })],
  ['applied twice', ({ labels }) => labels.push('x/1')],
  ['never arrived', ({ labels }) => labels.pop()],
])('they find "%s"', (fault, spoil) => {
  const spoilt = soundWorkflow();
  spoil(spoilt);
  expect(faultsOf(spoilt)).toContainEqual(expect.stringContaining(fault));
});
