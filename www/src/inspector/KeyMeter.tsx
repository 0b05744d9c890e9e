import { useEffect, useState } from 'react';
import { formatNumber } from '../format';

const SAMPLES = 40;
/** Past this, typing feels slow. It is also the top of the chart. */
const SLOW_MS = 100;

/** The time from a key press, as the browser stamped it, to the end of the next frame. */
function useKeyToPaint(): number[] {
  const [samples, setSamples] = useState<number[]>([]);
  useEffect(() => {
    const { port1, port2 } = new MessageChannel();
    // A message posted from an animation frame arrives once that frame has been painted.
    const pressed = ({ timeStamp }: KeyboardEvent) => requestAnimationFrame(() => port2.postMessage(timeStamp));
    port1.onmessage = ({ data }) => {
      const elapsed = performance.now() - data;
      setSamples((earlier) => [...earlier, elapsed].slice(-SAMPLES));
    };
    addEventListener('keydown', pressed);
    return () => {
      removeEventListener('keydown', pressed);
      port1.close();
    };
  }, []);
  return samples;
}

export function KeyMeter() {
  const samples = useKeyToPaint();
  const p95 = samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * 0.95) - 1];
  const bars = (slow: boolean) =>
    samples
      .map((ms, index) => (ms > SLOW_MS === slow ? `M${index + 0.5} ${SLOW_MS}v${-Math.max(ms, 6)}` : ''))
      .join('');

  return (
    <section aria-label="Key to paint">
      <h2>
        Key to paint <small>{p95 === undefined ? 'type to measure' : `p95 of the last ${samples.length}`}</small>
      </h2>
      <div className="meter">
        <strong className={p95 !== undefined && p95 > SLOW_MS ? 'slow' : undefined}>
          {p95 === undefined ? '–' : formatNumber(p95)} <small>ms</small>
        </strong>
        <svg viewBox={`0 0 ${SAMPLES} ${SLOW_MS}`} preserveAspectRatio="none" aria-hidden="true">
          <path d={bars(false)} />
          <path className="slow" d={bars(true)} />
        </svg>
      </div>
    </section>
  );
}
