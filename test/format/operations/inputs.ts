// What the scene and its tests both send.

const write = (id, subject) => ({
  specversion: '1.0',
  id,
  source: '/fixture',
  type: 'WRITE',
  subject,
  data: { line: id },
});

/** The CloudEvents of the scene. All but the first are parked, and the last is then discarded. */
export const messages = {
  applied: write('applied', 'spliced'),
  early: write('early', 'unborn'),
  unlisted: { ...write('unlisted', 'spliced'), type: 'UNLISTED' },
  discarded: write('discarded', 'nobody'),
};

/** Texts that the stored format could mistake for its own marks. */
export const LINES = ['tab\tand\nnewline', '🍕', '~[0,0,""]'];

/** Too long for one journal row. */
export const LONG_TEXT = 'é🍕'.repeat(110_000);

/** Branches draw in the order in which they run, so each is let go only once just these are waiting. */
export const RELEASES = [
  { waiting: 'branches/1 branches/2', type: 'GO_1' },
  { waiting: 'branches/2 branches/3', type: 'GO_2' },
  { waiting: 'branches/3', type: 'GO_3' },
];

export const waitingBranches = ({ others }) =>
  others
    .filter(({ kind }) => kind === 'wait')
    .map(({ branch }) => branch)
    .sort()
    .join(' ');
