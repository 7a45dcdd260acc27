// Packs one file as Examples in a fresh process, and prints the seconds and the peak memory in MB.
import { convert } from 'arrayrecord';

const [input, output] = process.argv.slice(2);
const start = performance.now();
await convert(input, output, { encode: 'example', force: true });
console.log((performance.now() - start) / 1000, process.resourceUsage().maxRSS / 1000);
