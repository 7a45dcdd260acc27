// Usage: formats-trial.js INPUT [OUTPUT [task]]. Scans a file, or converts it, once. Prints the records, the times and
// the peak memory. With `task`, it does what a task of the Beam pipeline does, on one thread.
import { convert, readRecords, verify } from 'arrayrecord';

const [input, output, task] = process.argv.slice(2);
const start = performance.now();
let records = 0;
if (output) ({ records } = await convert(input, output, { force: true, maxParallelism: task ? 0 : 'auto' }));
else for await (const _ of readRecords(input)) records++;
if (task && !(await verify(output)).ok) throw new Error(`${output} does not read back.`);
const seconds = (performance.now() - start) / 1000;
const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
const cpuSeconds = (userCPUTime + systemCPUTime) / 1e6;
console.log(JSON.stringify({ records, seconds, cpuSeconds, megabytes: maxRSS / 1024 }));
