import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that is shared between components. `useObservable` renders a component again whenever it is set. */
export class Observable<Value> {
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

export function useObservable<Value>(observable: Observable<Value>): Value {
  const [, rerender] = useState(observable.value);
  useLayoutEffect(() => {
    observable.listeners.add(rerender);
    return () => void observable.listeners.delete(rerender);
  }, [observable]);
  return observable.value;
}
