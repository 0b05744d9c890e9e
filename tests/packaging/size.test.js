import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readJson } from '../../scripts/lib/paths.mjs';
import { allowance, limits, measureSizes, recordPath } from '../../scripts/size/measure.mjs';

const recorded = readJson(recordPath);

for (const [name, bytes] of Object.entries(await measureSizes())) {
  test(`${name}, gzipped, is within its limit`, () => {
    assert.ok(bytes <= limits[name], `${bytes} bytes is over the limit of ${limits[name]}`);
  });

  test(`${name}, gzipped, has not grown past the recorded figure`, () => {
    const message = `it grew from ${recorded[name]} to ${bytes} bytes. If that is meant: npm run size -- --record`;
    assert.ok(bytes <= recorded[name] * (1 + allowance), message);
  });
}
