import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';

let parent;

/** An empty folder that is removed when the process ends. */
export function newFolder() {
  if (!parent) {
    parent = mkdtempSync(join(tmpdir(), 'turnflow-'));
    process.on('exit', () => rmSync(parent, { recursive: true, force: true }));
  }
  return mkdtempSync(join(parent, 'folder-'));
}

/** The paths of the files under `folder`, in order. */
export function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath ?? entry.path, entry.name)))
    .sort();
}
