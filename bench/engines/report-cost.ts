// Preloaded into a measured process, because Node does not tell a parent what its child has used.
import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { costSoFar } from './cost.ts';

const REPORT_PIPE = 3;

if (isMainThread) process.on('exit', () => writeSync(REPORT_PIPE, JSON.stringify(costSoFar())));
