import { type RefCallback, useCallback, useEffect, useRef } from 'react';

/** An element that only flies past, as in a fast stream, is gone before this. */
const DWELL_MS = 120;

/** A ref that calls `onNear` when its element has come to rest in, or a screen away from, the transcript's view. */
export function useNearScreen<T extends Element>(onNear: () => void): RefCallback<T> {
  const latest = useRef(onNear);
  useEffect(() => {
    latest.current = onNear;
  });

  return useCallback((element: T) => {
    let timer: number | undefined;
    const observer = new IntersectionObserver(
      (entries) => {
        clearTimeout(timer);
        if (entries.at(-1)?.isIntersecting) timer = window.setTimeout(() => latest.current(), DWELL_MS);
      },
      { root: element.closest('.transcript'), rootMargin: '100% 0px' },
    );
    observer.observe(element);
    return () => {
      clearTimeout(timer);
      observer.disconnect();
    };
  }, []);
}
