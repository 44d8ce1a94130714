import { useEffect, useRef, useState } from 'preact/hooks';
import { asProblem, isUnreachable, json, type Problem } from './client.ts';

export const LIVE_REFRESH_MS = 2000;
export const SLOW_REFRESH_MS = 15_000;
/**
 * The pause after a request is at least this many times its duration, so a console uses at most a fifth of the
 * service's time.
 */
const PAUSE_FACTOR = 4;
const MAX_PAUSE_MS = 30_000;
/** A request that takes this long marks the service as unreachable. */
const UNREACHABLE_AFTER_MS = 10_000;

export interface Outcome<Data> {
  readonly data?: Data;
  readonly problem?: Problem;
}

export const outcomeOf = <Data>(work: Promise<Data>): Promise<Outcome<Data>> =>
  work.then(
    (data) => ({ data }),
    (error: unknown) => ({ problem: asProblem(error) }),
  );

export interface Resource<Data> extends Outcome<Data> {
  readonly reload: () => void;
}

/**
 * Fetches `path`, and again every `interval` while the page is visible. After a failure it keeps the last data and
 * retries. A path of null fetches nothing.
 */
export function useResource<Data>(path: string | null, interval?: number): Resource<Data> {
  const [outcome, setOutcome] = useState<Outcome<Data> & { path?: string }>({});
  const [reloads, setReloads] = useState(0);
  useEffect(() => {
    if (path === null) return;
    const controller = new AbortController();
    const { signal } = controller;
    let timer: number | undefined;
    const load = async () => {
      const startedAt = performance.now();
      timer = window.setTimeout(() => isUnreachable.set(true), UNREACHABLE_AFTER_MS);
      const next = await outcomeOf(json<Data>(path, { signal }));
      clearTimeout(timer);
      if (signal.aborted) return;
      setOutcome((last) => ({ path, data: last.path === path ? last.data : undefined, ...next }));
      const wait = next.problem ? LIVE_REFRESH_MS : interval;
      const pause = Math.min((performance.now() - startedAt) * PAUSE_FACTOR, MAX_PAUSE_MS);
      if (wait !== undefined) timer = window.setTimeout(whenVisible, Math.max(wait, pause));
    };
    const whenVisible = () => {
      if (document.hidden) document.addEventListener('visibilitychange', whenVisible, { once: true, signal });
      else void load();
    };
    void load();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [path, interval, reloads]);
  return { ...(outcome.path === path && outcome), reload: () => setReloads((count) => count + 1) };
}

export interface Action<Input extends unknown[], Data> extends Outcome<Data> {
  readonly isBusy: boolean;
  readonly run: (...input: Input) => void;
}

/** The state of an action that the user starts. While it runs, starting it again does nothing. */
export function useAction<Input extends unknown[], Data>(act: (...input: Input) => Promise<Data>): Action<Input, Data> {
  const [outcome, setOutcome] = useState<Outcome<Data>>({});
  const isBusy = useRef(false);
  const finish = (next: Outcome<Data>) => {
    isBusy.current = false;
    setOutcome(next);
  };
  const run = (...input: Input) => {
    if (isBusy.current) return;
    isBusy.current = true;
    setOutcome(({ data }) => ({ data }));
    void outcomeOf(act(...input)).then(finish);
  };
  return { ...outcome, isBusy: isBusy.current, run };
}
