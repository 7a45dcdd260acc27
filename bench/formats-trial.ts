// Usage: formats-trial.js INPUT [OUTPUT]. Scans a file, or converts it, once. Prints the records, the seconds and the peak memory.
import { convert, readRecords } from 'arrayrecord';

const [input, output] = process.argv.slice(2);
const start = performance.now();
let records = 0;
if (output) ({ records } = await convert(input, output, { force: true }));
else for await (const _ of readRecords(input)) records++;
const seconds = (performance.now() - start) / 1000;
console.log(JSON.stringify({ records, seconds, megabytes: process.resourceUsage().maxRSS / 1024 }));
