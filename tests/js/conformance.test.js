import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { memoryStorage } from 'turnflow';
import { conformanceTests } from 'turnflow/conformance';

describe('memoryStorage conforms', () => {
  for (const { name, run } of conformanceTests(memoryStorage({ shared: true }))) test(name, run);
});

describe('a storage with only get and put conforms', () => {
  const { get, put } = memoryStorage();
  for (const { name, run } of conformanceTests({ get, put })) test(name, run);
});

const faults = {
  'gives undefined for a missing key': (inner) => ({ get: async (key) => (await inner.get(key)) ?? undefined }),
  'takes an empty value for none': (inner) => ({ get: async (key) => (await inner.get(key)) || null }),
  'drops NUL': (inner) => ({ put: (key, body, options) => inner.put(key, body.replaceAll('\0', ''), options) }),
  'appends by reading and writing back': (inner) => ({
    append: async (key, body) => inner.put(key, ((await inner.get(key)) ?? '') + body),
    readFrom: undefined,
    readTail: undefined,
  }),
  'ignores ifVersion': (inner) => ({ put: (key, body) => inner.put(key, body) }),
  'checks ifVersion before it writes': (inner) => ({
    async put(key, body, { ifVersion } = {}) {
      const version = (await inner.getVersioned(key))?.version ?? null;
      return inner.put(key, body, ifVersion === version ? {} : { ifVersion });
    },
  }),
  'ignores after': (inner) => ({ list: (prefix, options) => inner.list(prefix, { limit: options?.limit }) }),
  'hides that a value was replaced': (inner) => ({
    async readFrom(key, position) {
      const slice = await inner.readFrom(key, position);
      return slice && { ...slice, fromStart: position === undefined };
    },
  }),
  'grants every lock': () => ({
    lock: async (name) => ({
      name,
      token: Date.now(),
      takenOver: false,
      signal: new AbortController().signal,
      release: async () => {},
    }),
  }),
  'never sends a notice': () => ({ subscribe: () => () => {} }),
};

for (const [fault, plant] of Object.entries(faults)) {
  test(`the suite fails a storage that ${fault}`, async () => {
    const inner = memoryStorage();
    const tests = conformanceTests({ ...inner, ...plant(inner) }, { timeoutMs: 500 });
    const outcomes = await Promise.allSettled(tests.map(({ run }) => run()));
    assert.ok(outcomes.some(({ reason }) => reason?.code === 'nonconforming_storage'));
  });
}

test('the suite leaves nothing in the storage', async () => {
  const storage = memoryStorage({ shared: true });
  for (const { run } of conformanceTests(storage)) await run();
  assert.deepEqual((await storage.list('')).keys, []);
});

test('what is not a storage is refused by name', () => {
  assert.throws(() => conformanceTests(memoryStorage), {
    code: 'invalid_argument',
    message: /storage must be an object/,
  });
});
