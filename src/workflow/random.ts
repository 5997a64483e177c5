/**
 * The sfc32 generator, from 32 hexadecimal digits. Each salt gives another stream. Stored workflows replay on it,
 * so it can never change.
 */
export function seededRandom(seed: string, salt = ''): () => number {
  let [a, b, c, counter] = [0, 8, 16, 24].map((at) => Number.parseInt(seed.slice(at, at + 8), 16) | 0) as [
    number,
    number,
    number,
    number,
  ];
  const next = (): number => {
    const result = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };
  for (const character of salt) {
    a ^= character.charCodeAt(0);
    for (let round = 0; round < 4; round++) next();
  }
  // The first outputs still resemble the seed.
  for (let round = 0; round < 15; round++) next();
  return next;
}

/** A version 4 UUID. */
export function uuidFrom(random: () => number): string {
  const digit = (least: number, count: number): string => (least + Math.floor(random() * count)).toString(16);
  return 'xxxxxxxx-xxxx-4xxx-vxxx-xxxxxxxxxxxx'.replace(/[xv]/g, (place) =>
    place === 'x' ? digit(0, 16) : digit(8, 4),
  );
}
