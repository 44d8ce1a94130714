import { useEffect, useRef, useState } from 'preact/hooks';
import { asProblem, isAway, json, type Problem } from './client.ts';

export const LIVE_MS = 2000;
export const SLOW_MS = 15_000;
/** An open console keeps the service busy for a fifth of the time at most, however slow an answer is. */
const REST_PER_REQUEST = 4;
const LONGEST_REST_MS = 30_000;
/** A service that hangs is as much away as one that is down. */
const PATIENCE_MS = 10_000;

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
 * Gets a path, and again every `interval` while the page is visible. After a failure it keeps the last answer, and
 * tries again. A path of null asks for nothing.
 */
export function useResource<Data>(path: string | null, interval?: number): Resource<Data> {
  const [outcome, setOutcome] = useState<Outcome<Data> & { path?: string }>({});
  const [reloads, setReloads] = useState(0);
  useEffect(() => {
    if (path === null) return;
    const leaving = new AbortController();
    const { signal } = leaving;
    let timer: number | undefined;
    const load = async () => {
      const began = performance.now();
      timer = setTimeout(() => isAway.set(true), PATIENCE_MS);
      const next = await outcomeOf(json<Data>(path, { signal }));
      clearTimeout(timer);
      if (signal.aborted) return;
      setOutcome((last) => ({ path, data: last.path === path ? last.data : undefined, ...next }));
      const wait = next.problem ? LIVE_MS : interval;
      const rest = Math.min((performance.now() - began) * REST_PER_REQUEST, LONGEST_REST_MS);
      if (wait !== undefined) timer = setTimeout(whenVisible, Math.max(wait, rest));
    };
    const whenVisible = () => {
      if (document.hidden) document.addEventListener('visibilitychange', whenVisible, { once: true, signal });
      else void load();
    };
    void load();
    return () => (leaving.abort(), clearTimeout(timer));
  }, [path, interval, reloads]);
  return { ...(outcome.path === path && outcome), reload: () => setReloads((count) => count + 1) };
}

export interface Action<Input extends unknown[], Data> extends Outcome<Data> {
  readonly isBusy: boolean;
  readonly run: (...input: Input) => void;
}

/** Something that the user starts. While it is under way, starting it again does nothing. */
export function useAction<Input extends unknown[], Data>(act: (...input: Input) => Promise<Data>): Action<Input, Data> {
  const [outcome, setOutcome] = useState<Outcome<Data>>({});
  const isBusy = useRef(false);
  const finish = (next: Outcome<Data>) => ((isBusy.current = false), setOutcome(next));
  const run = (...input: Input) => {
    if (isBusy.current) return;
    isBusy.current = true;
    setOutcome(({ data }) => ({ data }));
    void outcomeOf(act(...input)).then(finish);
  };
  return { ...outcome, isBusy: isBusy.current, run };
}
