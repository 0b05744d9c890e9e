import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { after, describe, test } from 'node:test';
import { conformanceTests } from 'turnflow/conformance';
import { s3Storage } from 'turnflow/s3';
import { fakeClock, settle } from '../js/support/clock.js';
import { credentials, python, startS3 } from './support/s3.js';

const server = await startS3();
after(() => server.stop());
const bucket = await server.newBucket();

/** A storage whose first requests go through `faults`, one each, with no wait between attempts. */
function faulty(faults, options) {
  const requests = [];
  const clock = { now: Date.now, setTimeout: (callback, ms) => setTimeout(callback, ms > 5000 ? ms : 0), clearTimeout };
  const send = (url, init) => (faults[requests.push({ url, ...init }) - 1] ?? fetch)(url, init);
  return { requests, storage: s3Storage({ ...bucket, clock, fetch: send, ...options }) };
}
const answer = (status, body) => async () => new Response(body, { status });
const reset = () => Promise.reject(new TypeError('fetch failed'));
const landThen = (next) => (url, init) => fetch(url, init).then(next);

describe('s3Storage conforms', () => {
  const options = { ...bucket, prefix: 'an app/é+&' };
  for (const { name, run } of conformanceTests(s3Storage(options), { peer: s3Storage(options) })) test(name, run);
});

test('keys are object names under the prefix, and are listed as they were written', async () => {
  const options = await server.newBucket();
  const storage = s3Storage({ ...options, prefix: 'app/' });
  const keys = ['a b', 'a#b?c', 'a%2Fb', 'a&<b>"\'', 'a+b', 'a\\b', 'é/😀'];
  for (const key of keys) await storage.put(key, `\ufeff${key}`);
  await server.request(`${options.bucket}/app/folder/`, { method: 'PUT' });
  for (const key of keys) assert.equal(await storage.get(key), `\ufeff${key}`);
  assert.deepEqual((await storage.list('')).keys, keys);
  assert.deepEqual((await s3Storage(options).list('app/a+')).keys, ['app/a+b']);
});

test("requests are signed as Amazon's own library signs them", async () => {
  const session = { ...credentials, sessionToken: 'dummy-token' };
  const { storage, requests } = faulty([], { credentials: session, prefix: "é (it's) *" });
  await storage.put('a b+c~', 'x', { ifVersion: null });
  await storage.list('a b+', { after: 'a&=' });
  const signer = `
import json, sys
from urllib.parse import parse_qsl
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
auth = S3SigV4Auth(Credentials(*sys.argv[1:]), 's3', 'us-east-1')
for sent in json.load(sys.stdin):
    request = AWSRequest(sent['method'], sent['url'], sent['headers'])
    request.context['timestamp'] = sent['headers']['x-amz-date']
    print(auth.signature(auth.string_to_sign(request, auth.canonical_request(request)), request))`;
  const sent = requests.map(({ method, url, headers }) => {
    const [, names, signature] = /SignedHeaders=(.*), Signature=(.*)/.exec(headers.get('authorization'));
    return {
      method,
      url,
      signature,
      headers: Object.fromEntries([...headers].filter(([name]) => names.split(';').includes(name))),
    };
  });
  const signatures = execFileSync(python, ['-c', signer, ...Object.values(session)], { input: JSON.stringify(sent) });
  assert.deepEqual(
    sent.map(({ signature }) => signature),
    String(signatures).trim().split('\n'),
  );
});

test('passing faults are retried, a bounded number of times', async () => {
  const cutShort = async () => new Response(new ReadableStream({ pull: (body) => body.error(new Error('cut')) }));
  await faulty([answer(503), reset, answer(429), answer(500)]).storage.put('retried', 'x');
  assert.equal(await faulty([cutShort]).storage.get('retried'), 'x');

  const down = faulty(Array(9).fill(answer(503, '<Error><Code>SlowDown</Code></Error>')), { retries: 2 });
  await assert.rejects(down.storage.get('retried'), { code: 's3_error', message: /503 SlowDown/ });
  assert.equal(down.requests.length, 3);
  await assert.rejects(faulty([reset], { retries: 0 }).storage.get('a'), {
    code: 's3_unreachable',
    message: /fetch failed/,
  });
});

test('a request that hangs is aborted at timeoutMs and sent again', async () => {
  const clock = fakeClock();
  const { storage, requests } = faulty([() => new Promise(() => {})], { clock });
  const value = storage.get('missing');
  while (requests.length === 0) await settle();
  await clock.advance(30_100);
  assert.deepEqual([await value, requests[0].signal.aborted], [null, true]);
});

test('a conditional put whose answer was lost is never called a conflict', async () => {
  await faulty([landThen(reset)]).storage.put('lost/a', 'mine', { ifVersion: null });
  const overwritten = landThen(() => s3Storage(bucket).put('lost/b', 'mine and theirs').then(answer(500)));
  await assert.rejects(faulty([overwritten]).storage.put('lost/b', 'mine', { ifVersion: null }), {
    code: 'write_interrupted',
  });
});

test('a missing bucket or a refusal is an error, not a missing value, and is not retried', async () => {
  await assert.rejects(s3Storage({ ...bucket, bucket: 'missing' }).get('a'), {
    code: 's3_error',
    message: /NoSuchBucket/,
  });
  for (const status of [403, 404, 301]) {
    const { storage, requests } = faulty([answer(status)]);
    await assert.rejects(storage.get('a'), { code: 's3_error', message: new RegExp(status) });
    assert.equal(requests.length, 1);
  }
  await assert.rejects(faulty([answer(200, '<html>')]).storage.list(''), { code: 's3_error' });
});

test('a listing goes on past an empty page', async () => {
  const page = (content) => answer(200, `<ListBucketResult>${content}</ListBucketResult>`);
  const empty = page('<IsTruncated>true</IsTruncated><NextContinuationToken>a+/=</NextContinuationToken>');
  const { storage, requests } = faulty([empty, page('<Contents><Key>k&#39;</Key></Contents>')]);
  assert.deepEqual(await storage.list(''), { keys: ["k'"], more: false });
  assert.equal(new URL(requests[1].url).searchParams.get('continuation-token'), 'a+/=');
});

test('temporary credentials are fetched again before they end', async () => {
  const clock = fakeClock();
  let calls = 0;
  const provide = async () => ++calls && { ...credentials, expiration: new Date(clock.now() + 3_600_000) };
  const storage = s3Storage({ ...bucket, clock, credentials: provide });
  const callsAfter = async (minutes) => {
    clock.tick(minutes * 60_000);
    await storage.get('a');
    return calls;
  };
  assert.deepEqual([await callsAfter(0), await callsAfter(54), await callsAfter(2)], [1, 1, 2]);
});

test('forcePathStyle: false puts the bucket in the host name', async () => {
  const { storage, requests } = faulty([answer(200, 'x')], {
    endpoint: 'http://localhost:9000/',
    forcePathStyle: false,
  });
  await storage.get('a/b');
  assert.equal(requests[0].url, `http://${bucket.bucket}.localhost:9000/a/b`);
});

test('conditionalWrites: false offers no versions', () => {
  assert.equal(s3Storage({ ...bucket, conditionalWrites: false }).getVersioned, undefined);
});

test('bad input is refused by name, with no request and no secret in the message', async () => {
  const { storage, requests } = faulty([]);
  for (const key of ['', '../other', 'a/./b', 'a//b', 'a/', '\ud800', 1]) {
    await assert.rejects(storage.delete(key), { code: 'invalid_argument', message: /^key must be/ });
  }
  await assert.rejects(storage.put('a', '\ud800'), { code: 'invalid_argument', message: /^body must be/ });
  assert.equal(requests.length, 0);
  const options = {
    bucket: 'a/b',
    endpoint: 'http://me:hunter2@127.0.0.1',
    prefix: '..',
    region: 'a.b',
    retries: -1,
    credentials: 'hunter2',
  };
  for (const [name, value] of Object.entries(options)) {
    assert.throws(() => s3Storage({ ...bucket, [name]: value }), {
      code: 'invalid_option',
      message: new RegExp(`^${name}(?!.*hunter2)`),
    });
  }
  assert.throws(() => s3Storage(), { code: 'invalid_option' });
});
