import { useEffect, useState } from "preact/hooks";

const DELAY_MS = 150;

/** A value once it has stopped changing. Each frame is made by an encoder, so it is asked for only when a handle rests. */
export function useDebounced<T>(value: T): T {
  const [debounced, setDebounced] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setDebounced(value), DELAY_MS);
    return () => clearTimeout(timer);
  }, [value]);
  return debounced;
}
