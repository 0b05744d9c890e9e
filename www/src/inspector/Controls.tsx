import { useCell } from '../cell';
import { formatNumber } from '../format';
import { settings, updateSettings } from '../settings';

const RATES = [15, 40, 100, 300, 1000, 3000, 10_000, 30_000, 100_000];

/** Both take effect at once, in mid-reply too. */
export function Controls() {
  const { source, rate, coalescing } = useCell(settings);
  return (
    <section aria-label="Stream" className="controls">
      <label className="row">
        Coalescing
        <input
          type="checkbox"
          role="switch"
          checked={coalescing}
          aria-checked={coalescing}
          onChange={({ target }) => updateSettings({ coalescing: target.checked })}
        />
      </label>
      {source === 'scripted' && (
        <label className="row">
          Rate <small>{formatNumber(rate)} deltas a second</small>
          <input
            type="range"
            aria-label="Rate"
            aria-valuetext={`${rate} deltas a second`}
            max={RATES.length - 1}
            value={RATES.findLastIndex((step) => step <= rate)}
            onChange={({ target }) => updateSettings({ rate: RATES[target.valueAsNumber] })}
          />
        </label>
      )}
    </section>
  );
}
