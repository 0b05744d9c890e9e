// gzip looks back 32 KB, and near repeats cost less than far ones, so a binary gzips smaller when
// alike functions stand together. wasm-opt can sort functions by name; this chooses the names.

const codeSection = 10;
const runLength = 6;
const gzipWindow = 32_000;
/** The distance in bytes at which a repeat is worth half. */
const halfWorth = 4000;

/**
 * `binary`, which has no name section, with one whose order is the order to put the functions in.
 * @param {Buffer<ArrayBuffer>} binary
 */
export function nameInOrder(binary) {
  const imported = WebAssembly.Module.imports(new WebAssembly.Module(binary)).filter(({ kind }) => kind === 'function');
  const bodies = functionBodies(binary);
  const order = alikeTogether(bodies);
  const names = bodies.flatMap((body, i) => [
    ...leb128(imported.length + i),
    ...sized([...Buffer.from(`f${String(order.indexOf(body)).padStart(6, '0')}`)]),
  ]);
  const functionNames = [1, ...sized([...leb128(bodies.length), ...names])];
  return Buffer.concat([binary, Buffer.from([0, ...sized([...sized([...Buffer.from('name')]), ...functionNames])])]);
}

/**
 * Each next body is the one that most repeats what has just gone before.
 * @param {Buffer[]} bodies
 */
function alikeTogether(bodies) {
  /** @type {Map<string, { lastAt: number }>} */
  const known = new Map();
  /** @param {Buffer} body */
  function runsOf(body) {
    const runs = new Set();
    for (let i = 0; i + runLength <= body.length; i++) {
      const text = body.toString('latin1', i, i + runLength);
      runs.add((known.has(text) ? known : known.set(text, { lastAt: -Infinity })).get(text));
    }
    return [...runs];
  }

  const left = new Set(bodies.map((body) => ({ body, runs: runsOf(body) })));
  const order = [];
  let position = 0;
  while (left.size > 0) {
    const { next } = [...left]
      .map((next) => ({ next, score: likeness(next.runs, position) }))
      .reduce((best, other) => (other.score > best.score ? other : best));
    left.delete(next);
    order.push(next.body);
    position += next.body.length;
    for (const run of next.runs) run.lastAt = position;
  }
  return order;
}

/**
 * The share of `runs` that occur shortly before `position`.
 * @param {{ lastAt: number }[]} runs
 * @param {number} position
 */
function likeness(runs, position) {
  let worth = 0;
  for (const { lastAt } of runs) if (position - lastAt < gzipWindow) worth += 1 / (1 + (position - lastAt) / halfWorth);
  return worth / (runs.length + runLength);
}

/** @param {Buffer} binary */
function functionBodies(binary) {
  let offset = 8;
  function number() {
    for (let value = 0, shift = 0; ; shift += 7) {
      const byte = binary.readUInt8(offset++);
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
  }
  function block() {
    const length = number();
    offset += length;
    return binary.subarray(offset - length, offset);
  }
  while (number() !== codeSection) block();
  number();
  return Array.from({ length: number() }, block);
}

/**
 * @param {number} value
 * @returns {number[]}
 */
const leb128 = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...leb128(value >> 7)]);

/** @param {number[]} bytes */
const sized = (bytes) => [...leb128(bytes.length), ...bytes];
