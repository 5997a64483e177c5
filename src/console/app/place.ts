import { useSyncExternalStore } from 'preact/compat';

/** What the address's fragment says: `#machine=order&id=7`, `#machine=order&state=a.b`, `#page=parked`. */
export type Place = Record<string, string | undefined>;

export function linkTo(place: Place): string {
  const given = Object.entries(place).filter((entry): entry is [string, string] => !!entry[1]);
  return `#${new URLSearchParams(given)}`;
}

export function goTo(place: Place): void {
  location.hash = linkTo(place);
}

export function currentPlace(): Place {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

function onMove(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function usePlace(): Place {
  useSyncExternalStore(onMove, () => location.hash);
  return currentPlace();
}
