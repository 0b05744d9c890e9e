import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../../../../shared/', import.meta.url);

/** Test options that report a skip where the folder of recordings is not beside the checkout. */
export const needsShared = { skip: !existsSync(root) && 'there is no ../shared folder' };

export const sharedPath = (path) => new URL(path, root);

/** The events of a recording in streams/, whether it is JSON lines or raw server-sent events. */
export function recording(name) {
  return readFileSync(sharedPath(`streams/${name}`), 'utf8')
    .split(/\r?\n/)
    .map((line) => line.replace(/^data: ?/, ''))
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));
}
