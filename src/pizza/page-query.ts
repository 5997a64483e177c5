import * as z from 'zod';

export const LARGEST_PAGE = 1000;

function count(least: number, most: number): z.ZodType<number | undefined> {
  // Forms send an empty parameter for an absent one.
  return z.preprocess(
    (text) => (text === '' ? undefined : text),
    z.coerce.number().int().min(least).max(most).optional(),
  );
}

/** `after` is the `next` of the page before. */
export const pageQuery = z.object({
  after: count(0, Number.MAX_SAFE_INTEGER).optional(),
  limit: count(1, LARGEST_PAGE).optional(),
});
