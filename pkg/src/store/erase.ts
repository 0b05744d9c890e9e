import { readOn, START } from './cursor.js';
import { codeOf } from './faults.js';
import { type Files, parseObject } from './files.js';
import { cancelKey, dayOf, INDEX, messagesKey, metaKey, parseIndexKey, RUNS, runIdPrefix } from './layout.js';
import { type Place, readMeta } from './meta.js';

/**
 * Deletes all that is stored about a thread. The transcript and meta.json go last, since they say
 * where the rest is, so a deletion that fails half-way can be repeated.
 */
export async function erase(files: Files, place: Place): Promise<void> {
  const { id, segment } = place;
  await place.metaTurn;
  const days = await activeDays(files, place);

  for await (const keys of files.pages(days ? RUNS + runIdPrefix(id) : RUNS)) {
    for (const key of keys) {
      const run = parseObject((await files.get(key)) ?? '');
      if (run ? run.threadId !== id : !key.startsWith(RUNS + runIdPrefix(id))) continue;
      if (typeof run?.id === 'string') await files.delete(cancelKey(run.id));
      await files.delete(key);
    }
  }
  for (const folder of days ? Array.from(days, (day) => `${INDEX}${day}/`) : [INDEX]) {
    for await (const keys of files.pages(folder)) {
      for (const key of keys) if (parseIndexKey(key)?.segment === segment) await files.delete(key);
    }
  }
  await files.delete(messagesKey(segment));
  await files.delete(metaKey(segment));
  Object.assign(place, { meta: undefined, checked: false, erased: true });
}

/**
 * The days on which the thread can have index entries. It is `undefined` if another program has
 * written to the thread or a part of it is damaged, so that its entries and runs may be anywhere.
 */
async function activeDays(files: Files, place: Place): Promise<Set<string> | undefined> {
  const meta = await readMeta(files, place).then(
    (document) => document.fields,
    (error) => (codeOf(error) === 'damaged_record' ? {} : Promise.reject(error)),
  );
  const { found } = await readOn(files, messagesKey(place.segment), START);
  const times = found.filter(({ line }) => !line?.stamp?.torn).map(({ line }) => line?.stamp?.ts);
  if (meta) times.push('turnflow' in meta && typeof meta.createdAt === 'number' ? meta.createdAt * 1000 : undefined);
  return times.every((ms) => typeof ms === 'number') ? new Set(times.map(dayOf)) : undefined;
}
