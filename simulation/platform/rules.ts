/** What production enforces and local workerd forgives, by the name under which a failure is reported. */
export const platformChecks = {
  'runs are short':
    'One synchronous run takes at most 250 turns, writes at most 16 MB and reads at most 32 MB.',
  'stops do not wait': '`pause`, `terminate` and `delete` are answered within 250 turns.',
  'chains are short': 'No request is more than 16 invocations deep.',
  'reads are bounded': 'One read gives at most 8 MB beside its largest row.',
  'rows fit': 'No record passes 2 MB.',
  'new types survive': 'A message that only newer code knows is applied once, or else parked.',
} as const;

export type PlatformCheck = keyof typeof platformChecks;

export type Fail = (check: PlatformCheck, detail: string) => void;

/**
 * None of these comes from the engine. Depth and row size are the platform's own figures. The others stand in for
 * its 30 s of CPU and its 128 MB, which a virtual clock cannot measure.
 */
export const most = {
  run: { turns: 250, written: 16_000_000, read: 32_000_000 },
  depth: 16,
  readLength: 8_000_000,
  rowBytes: 2_000_000,
} as const;
