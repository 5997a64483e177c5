import { expect, it, vi } from 'vitest';
import { asStepCode, currentStep } from '../../src/workflow/within-step.ts';

it("knows a step's code until its first await where there is no AsyncLocalStorage, and only for its workflow", async () => {
  const owner = {};
  const run = async () => {
    const before = [currentStep(owner)?.name, currentStep({})];
    await undefined;
    return [...before, currentStep(owner)];
  };
  const modules = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined);
  const running = asStepCode({ run }, { owner, name: 'charge', now: 0 }, '0'.repeat(32), '1').run({});
  modules.mockRestore();
  expect(currentStep(owner)).toBeUndefined();
  expect(await running).toEqual(['charge', undefined, undefined]);
});
