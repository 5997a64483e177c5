import type { EventType, Name } from '../generated/program.ts';

/** What programs can do to press on the platform's rules. The rules for shrinking in program.ts hold here too. */

/** The type of event that machines know only after a `rollout`. */
export const NEWS = 'NEWS';

export type PlatformOperation =
  /** Sends an event of the new type. */
  | { kind: 'news'; to: Name }
  /** Sends an event with a text of so many thousand characters, each of one byte or of three. */
  | { kind: 'freight'; to: Name; type: EventType; thousands?: number; isWide?: true };

export type PlatformAction =
  /** Deploys code that knows the new type. The instances in `lags` keep their old code for so long, unless evicted. */
  | { kind: 'rollout'; lags: { on: Name; ms?: number }[] }
  /** Delivers an event of the new type as a broker would: under a message id, and with nobody to read a refusal. */
  | { kind: 'announce'; to: Name };

export function newsEvent(label: string): { type: typeof NEWS; label: string } {
  return { type: NEWS, label: `<news ${label}>` };
}

export function eventOf(
  operation: PlatformOperation,
  label: string,
): { type: string; label: string; text?: string } {
  if (operation.kind === 'news') return newsEvent(label);
  const { type, thousands = 0, isWide } = operation;
  return { type, label, text: (isWide ? '€' : 'x').repeat(thousands * 1000) };
}
