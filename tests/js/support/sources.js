/** A promise with its `resolve` and `reject`. */
export function deferred() {
  const handle = {};
  handle.promise = new Promise((resolve, reject) => Object.assign(handle, { resolve, reject }));
  return handle;
}

export const never = () => new Promise(() => {});

export async function collect(source) {
  const items = [];
  for await (const item of source) items.push(item);
  return items;
}

export function deepFreeze(value) {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

/** An OpenAI chunk that carries `delta`. */
export const chunk = (delta, choice = {}, envelope = {}) => ({
  id: 'chatcmpl-1',
  object: 'chat.completion.chunk',
  created: 1,
  model: 'test-model',
  choices: [{ index: 0, delta, finish_reason: null, ...choice }],
  ...envelope,
});
