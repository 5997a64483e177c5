export { checkCrashes, type CrashReport } from './check-crashes.ts';
export { createTestKit, type TestInstance, type TestKit, type TestKitOptions } from './kit.ts';
export type { Attempt } from './steps.ts';
export { checkUpgrade, type UpgradeReport } from './upgrade/check-upgrade.ts';
export { describeMachine, type MachineDescription } from './upgrade/describe-machine.ts';
