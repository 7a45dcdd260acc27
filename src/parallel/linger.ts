/**
 * Calls `poll` until it gives true, or for `milliseconds`. It is for a message that is about to
 * come: waking a thread that sleeps costs as much as a short job, most of all in a virtual machine.
 */
export function linger(milliseconds: number, poll: () => boolean): boolean {
  for (const until = performance.now() + milliseconds; performance.now() < until; ) if (poll()) return true;
  return false;
}
