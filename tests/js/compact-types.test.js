import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { bin } from '../../scripts/lib/commands.mjs';

test("each SDK's own message type goes into a history and comes out of a slot, with no cast", () => {
  const fixture = fileURLToPath(new URL('fixtures/compact-types.ts', import.meta.url));
  const flags = '--noEmit --strict --skipLibCheck --target esnext --module nodenext --types node'.split(' ');
  const { status, stdout } = spawnSync(bin('tsc'), [...flags, fixture], { encoding: 'utf8' });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
