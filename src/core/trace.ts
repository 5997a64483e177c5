/** The header's value if it is a valid W3C `traceparent`; a malformed one is ignored, as the standard asks. */
export function validTraceparent(value: unknown): string | undefined {
  const valid = /^00-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}$/;
  return typeof value === 'string' && valid.test(value) ? value : undefined;
}

export function traceIdOf(traceparent: string | undefined): string | undefined {
  return traceparent?.slice(3, 35);
}
