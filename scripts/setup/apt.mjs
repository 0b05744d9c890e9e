import { attempt, isRoot, which } from '../lib/commands.mjs';

/** Refreshes apt's lists where this process may, and says whether it did. */
export function updateApt() {
  return isRoot && which('apt-get') !== undefined && attempt(['apt-get', 'update', '-qq']);
}

/**
 * Installs system packages where this process may, and says whether it did.
 * @param {string[]} packages
 */
export function aptInstall(...packages) {
  const command = ['apt-get', 'install', '-qq', '--yes', '--no-install-recommends', ...packages];
  return updateApt() && attempt(command, { env: { DEBIAN_FRONTEND: 'noninteractive' } });
}
