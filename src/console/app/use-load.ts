import { useEffect, useState } from 'preact/hooks';
import { DurachartError, isTransient } from '../../core/errors.ts';

export interface Loaded<T> {
  value?: T;
  error?: unknown;
}

interface LoadOptions {
  /** Loads again this often, while the tab is visible. */
  everyMs?: number;
  /** Loads again when this changes, and shows the last value meanwhile. */
  version?: unknown;
}

const RETRY_MS = 2000;

/**
 * Loads what `key` names, and again after a fault that may pass. One load runs at a time, so that a busy instance
 * neither floods the server nor starves the page.
 */
export function useLoad<T>(key: string, load: () => Promise<T>, options: LoadOptions = {}): Loaded<T> {
  const [state, setState] = useState<Loaded<T> & { key?: string }>({});
  const [latest] = useState({ load, refresh: (): void => {} });
  latest.load = load;

  useEffect(() => {
    let timer: number | undefined;
    let [wanted, running, again] = [true, false, false];

    async function refresh(): Promise<void> {
      clearTimeout(timer);
      again = running;
      if (running) return;
      running = true;
      let delayMs = options.everyMs;
      try {
        const value = await latest.load();
        if (wanted) setState({ key, value });
      } catch (error) {
        if (wanted) setState((last) => ({ key, error, value: last.key === key ? last.value : undefined }));
        delayMs = error instanceof DurachartError && isTransient(error) ? RETRY_MS : undefined;
      }
      running = false;
      if (wanted && again) void refresh();
      else if (wanted && delayMs) later(delayMs);
    }

    function later(delayMs: number): void {
      timer = setTimeout(() => (document.hidden ? later(delayMs) : refresh()), delayMs);
    }

    latest.refresh = () => void refresh();
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [key]);

  useEffect(() => latest.refresh(), [key, options.version]);
  return state.key === key ? state : {};
}
