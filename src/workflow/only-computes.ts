/**
 * Whether a function can be seen, from its text, to do nothing but make a value, as `(event) => ({ event })` does.
 * Not calling such a one changes nothing. In doubt the answer is no.
 */

const TEXTS = /'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"/g;
const COMPARISONS = /[=!]==?|(?<![<>])[<>]=/g;
/** An assignment, a call, or anything that could hide one: a template, a comment or a regular expression. */
const EFFECTS = /=|\+\+|--|[\w$\]).]\s*\(|[`/]|\b(?:async|delete|function|new)\b/;

export function onlyComputes(handler: (value: never) => unknown): boolean {
  const text = String(handler).replaceAll(TEXTS, '0');
  return text.includes('=>') && !EFFECTS.test(text.replace('=>', ';').replaceAll(COMPARISONS, ';'));
}
