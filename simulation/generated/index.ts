export { drawProgram, familyOf } from './draw/draw-program.ts';
export { judge } from './judge.ts';
export { print } from './print.ts';
export { play } from './run/play.ts';
export { shrink } from './shrink.ts';
