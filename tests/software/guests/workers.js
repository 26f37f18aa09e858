// Worker threads make garbage, and hash and compress on libuv's thread pool.
'use strict';
const crypto = require('crypto');
const { once } = require('events');
const { promisify } = require('util');
const { Worker, isMainThread, parentPort, workerData } = require('worker_threads');
const zlib = require('zlib');

const deflate = promisify(zlib.deflate);
const derive = promisify(crypto.pbkdf2);

async function job(seed) {
    const records = Array.from({ length: 500 }, (_, i) => ({ i, square: (seed * i * i) % 9973 }));
    return derive(await deflate(JSON.stringify(records)), 'salt', 50, 32, 'sha256');
}

async function work(first) {
    const hash = crypto.createHash('sha256');
    for (let batch = 0; batch < 40; batch++) {
        const seeds = Array.from({ length: 16 }, (_, i) => first + 16 * batch + i);
        for (const key of await Promise.all(seeds.map(job))) hash.update(key);
    }
    parentPort.postMessage(hash.digest('hex'));
}

async function main() {
    const workers = [0, 1000].map((first) => new Worker(__filename, { workerData: first }));
    console.log((await Promise.all(workers.map((worker) => once(worker, 'message')))).join(' '));
}

if (isMainThread) main();
else work(workerData);
