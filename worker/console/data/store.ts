import { useLayoutEffect, useState } from "preact/hooks";

/** State that belongs to no page. `use` is a hook, which renders its component again whenever the value changes. */
export function createStore<T>(initial: T) {
  let value = initial;
  const listeners = new Set<(value: T) => void>();
  return {
    get: () => value,
    set(next: T): void {
      value = next;
      for (const listener of listeners) listener(next);
    },
    use(): T {
      const [, setSeen] = useState(value);
      useLayoutEffect(() => {
        listeners.add(setSeen);
        return () => void listeners.delete(setSeen);
      }, []);
      return value;
    },
  };
}
