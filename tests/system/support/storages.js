import { fileStorage } from 'turnflow/fs';
import { postgresStorage } from 'turnflow/postgres';
import { s3Storage } from 'turnflow/s3';
import { poolOf } from './postgres.js';

/** The storage at `place`, which is JSON so that another process can open the same one. */
export function openStorage({ folder, database, bucket, leaseMs }) {
  if (folder) return fileStorage(folder, { leaseMs });
  if (bucket) return s3Storage(bucket);
  return postgresStorage(poolOf({ ...database, allowExitOnIdle: true }), { leaseMs });
}
