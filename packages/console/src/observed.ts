import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that lives outside the components that show it. */
export class Observed<Value> {
  readonly listeners = new Set<(value: Value) => void>();
  value: Value;

  constructor(value: Value) {
    this.value = value;
  }

  set(value: Value): void {
    this.value = value;
    for (const listener of this.listeners) listener(value);
  }
}

export function useObserved<Value>(observed: Observed<Value>): Value {
  const [, show] = useState(observed.value);
  useLayoutEffect(() => {
    observed.listeners.add(show);
    return () => void observed.listeners.delete(show);
  }, [observed]);
  return observed.value;
}
